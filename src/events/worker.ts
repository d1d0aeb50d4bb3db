// Delivers one channel's events. Any number of nodes may do so at once, and none holds a lock while it sends.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../db/database.js';
import { type Channel, type Outcome, withDeadline } from './channel.js';
import { type ClaimedDigest, claimDigest, holdForDigest, settleDigest } from './digests.js';
import { announce, type Claimed, claim, settle } from './outbox.js';

const BUSY_MS = 5;
const IDLE_MS = 250;
const ANNOUNCE_MS = 60_000;
/** A lease is longer than the attempt's timeout by this much, for the statements before and after the attempt. */
const LEASE_MARGIN_SECONDS = 10;
/** How long a shutdown waits for attempts in flight, and then for the database. */
const GRACE_MS = 2000;

type Delivery = Claimed | ClaimedDigest;

export interface WorkerHooks {
  onOutcome(delivery: Delivery, outcome: Outcome): void;
  onError(error: Error): void;
}

const waitAtMost = (ms: number, work: Promise<unknown>): Promise<unknown> =>
  Promise.race([work, sleep(ms, undefined, { ref: false })]);

/** Starts the delivery loop, and returns the function that stops it. */
export function startWorker(db: Database, channel: Channel, { onOutcome, onError }: WorkerHooks): () => Promise<void> {
  const open = new Map<AbortController, Promise<void>>();
  /** The outcomes that haven't been written to the database yet. */
  const ended = new Map<Delivery, Outcome>();
  const stopping = new AbortController();
  let announcedAt = performance.now();
  /** No attempt starts before this time, because the receiver has asked for a pause. */
  let pausedUntil = 0;

  function begin(delivery: Delivery, send: (signal: AbortSignal) => Promise<Outcome>): void {
    const controller = new AbortController();
    const sent = withDeadline(channel.timeoutMs, send, controller).then((outcome) => {
      open.delete(controller);
      ended.set(delivery, outcome);
      if (outcome.kind === 'failed' && outcome.pause) {
        pausedUntil = Math.max(pausedUntil, performance.now() + outcome.pause * 1000);
      }
      onOutcome(delivery, outcome);
    });
    open.set(controller, sent);
  }

  async function record(): Promise<void> {
    const outcomes = [...ended];
    const done: string[] = [];
    const failed: string[] = [];
    let pause = 0;
    for (const [delivery, outcome] of outcomes) {
      if ('events' in delivery) await settleDigest(db, delivery, outcome);
      else if (outcome.kind === 'over_limit') await holdForDigest(db, delivery.id, outcome.until);
      else if (outcome.kind !== 'failed') done.push(delivery.id);
      else {
        failed.push(delivery.id);
        // Store the receiver's pause, or another node would retry these events sooner. The indefinite pause after a 410
        // applies only to this node.
        if (outcome.pause !== Infinity) pause = Math.max(pause, outcome.pause ?? 0);
      }
    }
    await settle(db, done, failed, pause);
    for (const [delivery] of outcomes) ended.delete(delivery);
  }

  /** Leases as much as the channel has room for. Returns whether more may be due. */
  async function lease(): Promise<boolean> {
    const { name, concurrency, timeoutMs, sendDigest } = channel;
    const seconds = timeoutMs / 1000 + LEASE_MARGIN_SECONDS;
    // A digest goes first, so that newer events don't use up its mailbox's next hour.
    const digest = sendDigest && open.size < concurrency && (await claimDigest(db, seconds));
    if (digest) {
      begin(digest, (signal) => sendDigest(digest, signal));
      return true;
    }
    const capacity = concurrency - open.size;
    if (capacity === 0) return true;
    const events = await claim(db, name, capacity, seconds);
    for (const event of events) {
      if (channel.takes?.(event) === false) ended.set(event, { kind: 'delivered' });
      else begin(event, (signal) => channel.send(event, signal));
    }
    return events.length === capacity;
  }

  /**
   * Records outcomes and leases new events. Returns whether more may be due. Nothing is leased while outcomes can't be
   * recorded, which bounds the size of `ended`.
   */
  async function poll(): Promise<boolean> {
    await record();
    if (performance.now() - announcedAt > ANNOUNCE_MS) {
      announcedAt = performance.now();
      await announce(db, channel.name);
    }
    return !stopping.signal.aborted && performance.now() >= pausedUntil && lease();
  }

  const running = (async () => {
    while (!stopping.signal.aborted) {
      const busy = await poll().catch(onError);
      await sleep(busy ? BUSY_MS : IDLE_MS, undefined, { signal: stopping.signal }).catch(() => {});
    }
  })();

  return async () => {
    stopping.abort();
    const finished = running.then(() => Promise.all(open.values()));
    await waitAtMost(GRACE_MS, finished);
    for (const controller of open.keys()) controller.abort('this node is stopping');
    await waitAtMost(GRACE_MS, finished.then(record).catch(onError));
  };
}
