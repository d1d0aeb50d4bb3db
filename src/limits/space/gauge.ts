// Tracks usage against one storage limit. It measures in the background, and adds what this node has stored since.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Database } from '../../db/database.js';

/** Above this fraction of the limit, only small secrets are accepted, so that files can't crowd out passwords. */
const LARGE_SHARE = 0.9;
/** The last small secret may exceed the limit, but the usage never reaches this multiple of it. */
const OVERSHOOT = 1.09;
const WARNING_SHARE = 0.8;
/** A warning is cleared only below this fraction, so that usage that hovers at the threshold doesn't flood the log. */
const ALL_CLEAR_SHARE = 0.75;
/** A node measures early once it has stored this fraction of the limit, because other nodes may have stored as much. */
const RECOUNT_SHARE = 0.02;
const MEASURE_EVERY_MS = 2000;
/** The pause between measurements is at least this multiple of the time that the last one took. */
const PAUSE_FACTOR = 10;
const MAX_PAUSE_MS = 30_000;
/**
 * The size of an undelivered event with its index entries. Events count towards the quota, so that an unreachable
 * receiver can't fill the disk.
 */
const EVENT_BYTES = 400;
/** A body's nonce, tag and framing. */
const BOX_BYTES = 30;

const LEVELS = [
  { from: 0, message: 'the store has free space again' },
  { from: WARNING_SHARE, message: 'the store is nearly full' },
  { from: LARGE_SHARE, message: 'the store is nearly full, and accepts only secrets of up to 64 KiB' },
  { from: 1, message: 'the store is full, and accepts no new secrets' },
];

export interface Usage {
  used: number;
  limit: number;
}

/** One limit on what can be stored, such as MAX_STORED_BYTES or a disk's size. */
export interface Bound {
  /** This appears in the log, and tells the operator what to enlarge. */
  name: string;
  /** The bytes that a secret needs in addition to its content. */
  overhead: number;
  /** The limit, if it is known before the first measurement. */
  limit?: number;
  count(): Promise<Usage>;
  /**
   * An extra check for a limit that can be reached between measurements. `unwritten` is the number of bytes that have
   * been accepted but not yet written.
   */
  admits?(unwritten: number): boolean;
}

export interface Gauge {
  usage(): Usage;
  /** `reserved` is the number of bytes that are promised to others, and that `usage` doesn't include. */
  admits(bytes: number, small: boolean, reserved?: number): boolean;
  add(bytes: number): void;
  stop(): void;
}

export interface GaugeOptions {
  db: Database;
  log: Logger;
  /** In seconds. */
  sweepInterval: number;
}

/** Resolves after the first measurement. If that fails, the node still starts, because reads don't need the quota. */
export async function watchBound(bound: Bound, { db, log, sweepInterval }: GaugeOptions): Promise<Gauge> {
  let counted: Usage = { used: 0, limit: bound.limit ?? Number.POSITIVE_INFINITY };
  /** The bytes that this node has accepted and that the last measurement may have missed. */
  let uncounted = 0;
  /** The bytes that this node has accepted and whose statements haven't finished. */
  let unwritten = 0;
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
      // Once their statements have finished, the bytes accepted so far are either in the measurement or were never
      // stored.
      const takenBefore = uncounted;
      await db.settled();
      const measured = await bound.count();
      // The measurement may include bytes that were accepted in the meantime. Counting those twice would refuse secrets
      // that fit, so they are added only up to the previous estimate.
      uncounted = Math.min(uncounted - takenBefore, Math.max(0, usage().used - measured.used));
      counted = measured;
      failing = false;
      report();
    } catch (error) {
      if (failing || stopper.signal.aborted) return;
      failing = true;
      log.warn(
        { cause: (error as Error).message },
        "can't measure the storage in use; the quota uses the last measurement",
      );
    }
  }

  async function measureRepeatedly(): Promise<void> {
    const halfASweepMs = sweepInterval * 500;
    let pauseMs = 0;
    for (;;) {
      // The minimum pause always applies. Only the remainder of the interval can be cut short.
      await sleep(pauseMs, undefined, { signal: stopper.signal }).catch(() => {});
      const leftMs = Math.max(0, Math.min(halfASweepMs, MEASURE_EVERY_MS) - pauseMs);
      await sleep(leftMs, undefined, { signal: wake.signal }).catch(() => {});
      if (stopper.signal.aborted) return;
      wake = new AbortController();
      const started = performance.now();
      await count();
      pauseMs = Math.min((performance.now() - started) * PAUSE_FACTOR, halfASweepMs, MAX_PAUSE_MS);
    }
  }

  await count();
  void measureRepeatedly();
  return {
    usage,
    admits(bytes, small, reserved = 0) {
      const { limit } = counted;
      const used = usage().used + reserved;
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
    stop() {
      stopper.abort();
      wake.abort();
    },
  };
}

export interface Stored {
  /** The bytes of the bodies and of requests' messages. */
  bodies: number;
  secrets: number;
  events: number;
  /** The bytes of the uploads whose parts haven't been deleted. */
  uploads: number;
}

/** Measures what all nodes have stored. */
export async function measureStored({ sql, run }: Pick<Database, 'sql' | 'run'>): Promise<Stored> {
  // These conditions match the sweep's partial indexes, so the query reads no receipts.
  const [held] = await run(sql<[Stored]>`
    select coalesce(sum(size), 0)::float8 as bodies, count(*)::float8 as secrets,
      (select count(*) from notify_outbox)::float8 as events,
      (select coalesce(sum(received), 0) from uploads where state in ('open', 'attached', 'dropped'))::float8 as uploads
    from (
      select octet_length(coalesce(body, fill_message)) as size from secrets where ended_at is null
      union all
      select octet_length(body) from secrets where ended_at is not null and header is not null
    ) as held`);
  return held;
}

export function storedBytesBound(db: Database, limit: number): Bound {
  return {
    name: 'MAX_STORED_BYTES',
    overhead: BOX_BYTES,
    limit,
    async count() {
      const { bodies, uploads, events } = await measureStored(db);
      return { used: bodies + uploads + events * EVENT_BYTES, limit };
    },
  };
}
