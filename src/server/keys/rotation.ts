// Runs the rounds in which a node retires its own keys, within a share of the time and of the disk.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';

/** A round, with the interval before it, lasts at least this multiple of the time that its work takes. */
const PACE_FACTOR = 20;
const SPACE_POLL_MS = 1000;

export interface Round {
  /** Runs one step, and pauses for as long as the round's share of the time and the free space require. */
  paced<T>(step: () => Promise<T>): Promise<T>;
  /** Call this on finding a key that is due to go. */
  markDue(): void;
  signal: AbortSignal;
}

export interface RotationOptions {
  /** In seconds. */
  interval: number;
  /** While the node isn't serving, as after a restore, the database and the keys are left as they are. */
  isServing(): Promise<boolean>;
  /** Whether the disk can take the dead rows that one more batch leaves. */
  hasSpace(): boolean;
  log: Logger;
}

export interface Rotation {
  /** For how many seconds a key has been due to go, or 0 if none is. */
  dueSeconds(): number;
  /** Runs one more round without waiting for the interval. */
  rotateNow(): Promise<void>;
  /** Runs a last round, so that a stopped node's folder can't decrypt what was read just before. */
  stop(waitMs: number): Promise<void>;
}

export function startRotation(retire: (round: Round) => Promise<void>, options: RotationOptions): Rotation {
  const { interval, isServing, hasSpace, log } = options;
  const stopper = new AbortController();
  const { signal } = stopper;
  let dueSince: number | undefined;
  let latest: Promise<void> = Promise.resolve();

  function markDue(): void {
    dueSince ??= performance.now();
  }

  async function waitForSpace(): Promise<void> {
    if (hasSpace()) return;
    log.warn('the disk of DATA_DIR is nearly full, so rotating the server key has paused; free some space');
    while (!hasSpace()) await sleep(SPACE_POLL_MS, undefined, { signal });
  }

  function newPace(): Round['paced'] {
    let earliestNext = performance.now() - interval * 1000;
    return async (step) => {
      // Until a key is due, a step only reads.
      if (dueSince !== undefined) await waitForSpace();
      const started = performance.now();
      const result = await step();
      earliestNext += (performance.now() - started) * PACE_FACTOR;
      await sleep(Math.max(0, earliestNext - performance.now()), undefined, { signal });
      return result;
    };
  }

  async function round(): Promise<void> {
    if (!(await isServing())) return;
    await retire({ paced: newPace(), markDue, signal });
    dueSince = undefined;
  }

  function rotateNow(): Promise<void> {
    latest = latest.catch(() => {}).then(round);
    return latest;
  }

  async function keepRotating(): Promise<void> {
    while (!signal.aborted) {
      await rotateNow().catch(({ message }: Error) => {
        if (!signal.aborted) log.warn({ cause: message }, "can't rotate the server key yet");
      });
      await sleep(interval * 1000, undefined, { signal }).catch(() => {});
    }
  }

  void keepRotating();
  return {
    dueSeconds: () => (dueSince === undefined ? 0 : (performance.now() - dueSince) / 1000),
    rotateNow,
    async stop(waitMs) {
      await Promise.race([rotateNow().catch(() => {}), sleep(waitMs, undefined, { signal })]);
      stopper.abort();
    },
  };
}
