// A full store refuses creates and nothing else.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Database } from '../db/database.js';

/** Past this share of the limit, only small secrets are taken, so that files can't crowd out passwords. */
const LARGE_SHARE = 0.9;
const SMALL_BYTES = 64 * 1024;
/** The last small secret may cross the limit, but not reach this. */
const OVERSHOOT = 1.09;
const WARNING_SHARE = 0.8;
/** Once this node has taken this share, it counts early: the other nodes may have been as busy. */
const RECOUNT_SHARE = 0.02;
/** Between counts, the database gets this many times as long as the last one took. */
const REST = 10;

/** There is no room for a secret of this size. Nothing has changed. */
export class StorageFull extends Error {}

/** The room for bodies, where it is limited. */
export interface Space {
  /** Counts a body. Send the statement that stores it next, with no wait between. Throws `StorageFull`. */
  take(bytes: number): Promise<void>;
  used(): number;
  limit(): number;
}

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
  /** A last look, for a bound that can close between counts. */
  admits?(unwritten: number): boolean;
}

export interface SpaceOptions {
  db: Database;
  log: Logger;
  /** In seconds. */
  sweepInterval: number;
}

/** The bodies and messages still held, by any node. The two conditions are the sweeper's, so no receipt is read. */
export async function countBodies({ sql, run }: Database): Promise<{ bytes: number; secrets: number }> {
  const [row] = await run(sql<[{ bytes: number; secrets: number }]>`
    select coalesce(sum(size), 0)::float8 as bytes, count(*)::float8 as secrets from (
      select octet_length(coalesce(body, message)) as size from secrets where ended_at is null
      union all
      select octet_length(body) from secrets where state = 'read' and retry_until is not null
    ) as held`);
  return row;
}

export function storedBytesBound(db: Database, limit: number): Bound {
  // A body's nonce, tag and framing.
  return {
    name: 'MAX_STORED_BYTES',
    overhead: 30,
    limit,
    count: async () => ({ used: (await countBodies(db)).bytes, limit }),
  };
}

function fits({ used, limit }: Usage, bytes: number, small: boolean): boolean {
  return small ? used < limit && used + bytes < limit * OVERSHOOT : used + bytes <= limit * LARGE_SHARE;
}

const LEVELS = [
  'the store has room again',
  'the store is nearly full',
  'the store is nearly full, and takes only secrets of up to 64 KiB',
  'the store is full, and takes no secrets',
];

/** Counts in the background, and adds what this node has taken since. Resolves after the first count. */
export async function watchSpace(bounds: Bound[], options: SpaceOptions): Promise<Space & { stop(): void }> {
  const { db, log, sweepInterval } = options;
  const gauges = bounds.map((bound) => ({ bound, used: 0, limit: bound.limit ?? Number.POSITIVE_INFINITY, level: 0 }));
  const uncounted = { bytes: 0, secrets: 0 };
  /** Bytes whose statements haven't ended. */
  let unwritten = 0;
  let counting: Promise<void> | undefined;
  let failing = false;
  let refusedAt = Number.NEGATIVE_INFINITY;
  let wake = new AbortController();
  const stopper = new AbortController();

  const usage = ({ bound, used, limit }: (typeof gauges)[number]): Usage => ({
    used: used + uncounted.bytes + uncounted.secrets * bound.overhead,
    limit,
  });
  const share = ({ used, limit }: Usage): number => (used < limit ? used / limit : 1);
  const tightest = (): Usage =>
    gauges.map(usage).reduce((one, other) => (other.limit - other.used < one.limit - one.used ? other : one));
  const admitted = (bytes: number): boolean =>
    gauges.every(
      (gauge) =>
        fits(usage(gauge), bytes + gauge.bound.overhead, bytes <= SMALL_BYTES) &&
        (gauge.bound.admits?.(unwritten + bytes) ?? true),
    );

  function report(): void {
    for (const gauge of gauges) {
      const now = usage(gauge);
      const level = [WARNING_SHARE, LARGE_SHARE, 1].filter((line) => share(now) >= line).length;
      // A level is left only well below its line, so that a store that hovers there doesn't flood the log.
      if (level <= gauge.level && (gauge.level === 0 || share(now) > WARNING_SHARE - 0.05)) continue;
      gauge.level = level;
      log[level > 0 ? 'warn' : 'info'](now, `${LEVELS[level]} (${gauge.bound.name})`);
    }
  }

  async function count(): Promise<void> {
    // What was taken before now is in the count, or has failed. What is taken meanwhile may be in both for a moment.
    const before = { ...uncounted };
    await db.settled();
    const counted = await Promise.all(bounds.map((bound) => bound.count()));
    for (const [index, gauge] of gauges.entries()) Object.assign(gauge, counted[index]);
    uncounted.bytes -= before.bytes;
    uncounted.secrets -= before.secrets;
    report();
  }

  async function countOrWarn(): Promise<void> {
    try {
      await count();
      failing = false;
    } catch (error) {
      if (failing || stopper.signal.aborted) return;
      failing = true;
      log.warn({ cause: (error as Error).message }, "can't count what is stored");
    }
  }

  async function keepCounting(): Promise<void> {
    const { signal } = stopper;
    const longest = sweepInterval * 500;
    for (let rest = 0; ; ) {
      await sleep(rest, undefined, { signal }).catch(() => {});
      await sleep(Math.max(0, Math.min(longest, 2000) - rest), undefined, { signal: wake.signal }).catch(() => {});
      if (signal.aborted) return;
      wake = new AbortController();
      const started = performance.now();
      counting = countOrWarn();
      await counting;
      counting = undefined;
      rest = Math.min((performance.now() - started) * REST, longest, 30_000);
    }
  }

  // Reads must not depend on it, so a count that fails doesn't fail the start.
  await countOrWarn();
  void keepCounting();
  return {
    async take(bytes) {
      if (counting && uncounted.secrets > 0 && !admitted(bytes)) await Promise.race([counting, sleep(250)]);
      if (!admitted(bytes)) {
        if (performance.now() - refusedAt > 60_000) {
          refusedAt = performance.now();
          log.warn({ ...tightest(), bytes }, 'the store is too full for a secret');
        }
        throw new StorageFull();
      }
      uncounted.bytes += bytes;
      uncounted.secrets++;
      unwritten += bytes;
      void db.settled().then(() => {
        unwritten -= bytes;
      });
      report();
      if (uncounted.bytes > tightest().limit * RECOUNT_SHARE) wake.abort();
    },
    used: () => tightest().used,
    limit: () => tightest().limit,
    stop() {
      stopper.abort();
      wake.abort();
    },
  };
}
