// Delivers one channel's events. Any number of nodes may do so at once, and none holds a lock while it sends.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../db/database.js';
import { attempt, type Channel, type Outcome } from './channel.js';
import { announce, type Claimed, claim, settle } from './outbox.js';

const BUSY_MS = 5;
const IDLE_MS = 250;
const ANNOUNCE_MS = 60_000;
/** A lease is longer than the attempt's timeout by this much, for the statements before and after the attempt. */
const LEASE_MARGIN_SECONDS = 10;
/** How long a shutdown waits for attempts in flight, and then for the database. */
const GRACE_MS = 2000;

export interface WorkerHooks {
  onOutcome(event: Claimed, outcome: Outcome): void;
  onError(error: Error): void;
}

const waitAtMost = (ms: number, work: Promise<unknown>): Promise<unknown> =>
  Promise.race([work, sleep(ms, undefined, { ref: false })]);

/** Starts the delivery loop, and returns the function that stops it. */
export function startWorker(db: Database, channel: Channel, { onOutcome, onError }: WorkerHooks): () => Promise<void> {
  const open = new Map<AbortController, Promise<void>>();
  /** The outcomes that haven't been written to the database yet, by event id. */
  const ended = new Map<string, Outcome>();
  const stopping = new AbortController();
  let announcedAt = performance.now();
  /** No attempt starts before this time, because the receiver has asked for a pause. */
  let pausedUntil = 0;

  function begin(event: Claimed): void {
    if (channel.takes?.(event) === false) {
      ended.set(event.id, { kind: 'delivered' });
      return;
    }
    const controller = new AbortController();
    const sent = attempt(channel, event, controller).then((outcome) => {
      open.delete(controller);
      ended.set(event.id, outcome);
      if (outcome.kind === 'failed' && outcome.pause) {
        pausedUntil = Math.max(pausedUntil, performance.now() + outcome.pause * 1000);
      }
      onOutcome(event, outcome);
    });
    open.set(controller, sent);
  }

  async function record(): Promise<void> {
    if (ended.size === 0) return;
    const done: string[] = [];
    const failed: string[] = [];
    let pause = 0;
    for (const [id, outcome] of ended) {
      if (outcome.kind !== 'failed') {
        done.push(id);
        continue;
      }
      failed.push(id);
      // Store the receiver's pause, or another node would retry these events sooner. The indefinite pause after a 410
      // applies only to this node.
      if (outcome.pause !== Infinity) pause = Math.max(pause, outcome.pause ?? 0);
    }
    await settle(db, done, failed, pause);
    for (const id of [...done, ...failed]) ended.delete(id);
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
    if (stopping.signal.aborted || performance.now() < pausedUntil) return false;
    const capacity = channel.concurrency - open.size;
    if (capacity === 0) return true;
    const events = await claim(db, channel.name, capacity, channel.timeoutMs / 1000 + LEASE_MARGIN_SECONDS);
    for (const event of events) begin(event);
    return events.length === capacity;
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
