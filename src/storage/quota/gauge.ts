// How full one bound of the store is. It counts in the background, and adds what this node has taken since.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Database } from '../../db/database.js';

/** Past this share of the limit, only small secrets are taken, so that files can't crowd out passwords. */
const LARGE_SHARE = 0.9;
/** The last small secret may cross the limit, but not reach this. */
const OVERSHOOT = 1.09;
const WARNING_SHARE = 0.8;
/** A warning is lifted only this far down, so that a store that hovers at its line doesn't flood the log. */
const ALL_CLEAR_SHARE = 0.75;
/** Once this node has taken this share, it counts early: the other nodes may have been as busy. */
const RECOUNT_SHARE = 0.02;
const COUNT_EVERY_MS = 2000;
/** Between counts, the database gets this many times as long as the last one took. */
const REST = 10;
const LONGEST_REST_MS = 30_000;

const LEVELS = [
  { from: 0, message: 'the store has room again' },
  { from: WARNING_SHARE, message: 'the store is nearly full' },
  { from: LARGE_SHARE, message: 'the store is nearly full, and takes only secrets of up to 64 KiB' },
  { from: 1, message: 'the store is full, and takes no secrets' },
];

export interface Usage {
  used: number;
  limit: number;
}

/** One thing that bounds the store. */
export interface Bound {
  /** Tells the operator what to enlarge. */
  name: string;
  /** What a secret takes besides its content. */
  overhead: number;
  /** If it is known before the first count. */
  limit?: number;
  count(): Promise<Usage>;
  /** A last look, for a bound that can close between counts. It gets the bytes that are on their way to the database. */
  admits?(unwritten: number): boolean;
}

export interface Gauge {
  usage(): Usage;
  admits(bytes: number, small: boolean): boolean;
  add(bytes: number): void;
  /** The count that is under way, if it may find less than `usage` says. */
  recount(): Promise<void> | undefined;
  stop(): void;
}

export interface GaugeOptions {
  db: Database;
  log: Logger;
  /** In seconds. */
  sweepInterval: number;
}

/** Resolves after the first count. Reads must not depend on it, so a count that fails doesn't fail the start. */
export async function watchBound(bound: Bound, { db, log, sweepInterval }: GaugeOptions): Promise<Gauge> {
  let counted: Usage = { used: 0, limit: bound.limit ?? Number.POSITIVE_INFINITY };
  /** What this node has taken, and the last count may have missed. */
  let uncounted = 0;
  /** What this node has taken, and whose statements haven't ended. */
  let unwritten = 0;
  let counting: Promise<void> | undefined;
  let failing = false;
  let reportedLevel = 0;
  let wake = new AbortController();
  const stopper = new AbortController();

  const usage = (): Usage => ({ used: counted.used + uncounted, limit: counted.limit });

  function report(): void {
    const now = usage();
    const share = now.used < now.limit ? now.used / now.limit : 1;
    const level = LEVELS.findLastIndex(({ from }) => share >= from);
    const allClear = reportedLevel > 0 && share <= ALL_CLEAR_SHARE;
    if (level <= reportedLevel && !allClear) return;
    reportedLevel = level;
    log[level > 0 ? 'warn' : 'info'](now, `${LEVELS[level]?.message} (${bound.name})`);
  }

  async function count(): Promise<void> {
    try {
      // Once their statements have ended, the bytes that were taken until now are in the count or have failed. What is
      // taken meanwhile may be in the count and in `uncounted` too, which errs on the safe side until the next one.
      const takenBefore = uncounted;
      await db.settled();
      counted = await bound.count();
      uncounted -= takenBefore;
      failing = false;
      report();
    } catch (error) {
      if (failing || stopper.signal.aborted) return;
      failing = true;
      log.warn({ cause: (error as Error).message }, "can't count what is stored");
    }
  }

  async function keepCounting(): Promise<void> {
    const halfASweepMs = sweepInterval * 500;
    let restMs = 0;
    for (;;) {
      // The rest is owed to the database. Only what is left of the interval can be cut short.
      await sleep(restMs, undefined, { signal: stopper.signal }).catch(() => {});
      const leftMs = Math.max(0, Math.min(halfASweepMs, COUNT_EVERY_MS) - restMs);
      await sleep(leftMs, undefined, { signal: wake.signal }).catch(() => {});
      if (stopper.signal.aborted) return;
      wake = new AbortController();
      const started = performance.now();
      counting = count();
      await counting;
      counting = undefined;
      restMs = Math.min((performance.now() - started) * REST, halfASweepMs, LONGEST_REST_MS);
    }
  }

  await count();
  void keepCounting();
  return {
    usage,
    admits(bytes, small) {
      const { used, limit } = usage();
      const after = used + bytes + bound.overhead;
      const fits = small ? used < limit && after < limit * OVERSHOOT : after <= limit * LARGE_SHARE;
      return fits && (bound.admits?.(unwritten + bytes) ?? true);
    },
    add(bytes) {
      uncounted += bytes + bound.overhead;
      unwritten += bytes;
      void db.settled().then(() => {
        unwritten -= bytes;
      });
      report();
      if (uncounted > counted.limit * RECOUNT_SHARE) wake.abort();
    },
    recount: () => (uncounted > 0 ? counting : undefined),
    stop() {
      stopper.abort();
      wake.abort();
    },
  };
}
