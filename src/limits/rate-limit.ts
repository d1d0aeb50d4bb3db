// A fixed-window rate limit. Each client's window starts with its first request.
import type { Keyring } from '../crypto/keyring.js';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';

export interface Rate {
  requests: number;
  seconds: number;
}

interface Window {
  count: number;
  closesAt: number;
}

/** The open window of each client. */
interface Windows {
  find(client: string): Window | undefined;
  /** Counts one request, unless told otherwise. If the client has no open window, this opens one of the given length. */
  add(client: string, seconds: number, cost?: number): Window;
}

export interface RateLimit {
  /** Counts a request. Returns 0, or the seconds that the client has to wait. With a `cost` of 0, it only asks. */
  count(client: string, timings: { database: number }, cost?: 0 | 1): number | Promise<number>;
  /** Notes that a request was let in as exempt from the limit, turned out not to be, and was over the limit. */
  noteFalseExemption(client: string, waitSeconds: number): void;
  /** Returns 0 unless the client has done that repeatedly. It then has to wait, even with an exempt request. */
  waitForExempt(client: string): number;
}

/** This bounds the memory. A library's store, such as that of rate-limiter-flexible, keeps every client that it sees. */
const MAX_CLIENTS = 100_000;
/** One broken connection shouldn't stop a client's other uploads. */
const FALSE_EXEMPTIONS_FORGIVEN = 1;

const secondsLeft = ({ closesAt }: Window): number => Math.max(1, Math.ceil((closesAt - performance.now()) / 1000));

function createWindows(longestSeconds: number): Windows {
  // Every window in `older` has ended by the next rotation, so that map can be dropped without searching it.
  let current = new Map<string, Window>();
  let older = new Map<string, Window>();
  let rotateAt = 0;

  function find(client: string): Window | undefined {
    const window = current.get(client) ?? older.get(client);
    return window && window.closesAt > performance.now() ? window : undefined;
  }

  function add(client: string, seconds: number, cost = 1): Window {
    const now = performance.now();
    if (now >= rotateAt || current.size >= MAX_CLIENTS) {
      older = current;
      current = new Map();
      rotateAt = now + longestSeconds * 1000;
    }
    let window = find(client);
    if (!window) {
      window = { count: 0, closesAt: now + seconds * 1000 };
      current.set(client, window);
    }
    window.count += cost;
    return window;
  }

  return { find, add };
}

function falseExemptions(seconds: number): Omit<RateLimit, 'count'> {
  const { add, find } = createWindows(seconds);
  return {
    noteFalseExemption: add,
    waitForExempt(client) {
      const window = find(client);
      return window && window.count > FALSE_EXEMPTIONS_FORGIVEN ? secondsLeft(window) : 0;
    },
  };
}

export function limitInMemory({ requests, seconds }: Rate): RateLimit {
  const windows = createWindows(seconds);
  return {
    ...falseExemptions(seconds),
    count(client, _, cost = 1) {
      const window = windows.add(client, seconds, cost);
      return window.count - cost >= requests ? secondsLeft(window) : 0;
    },
  };
}

/** The table's hashes are keyed with a server key, so that they can't be matched to addresses by trying them all. */
export function limitInPostgres({ requests, seconds }: Rate, { sql, run }: Database, keyring: Keyring): RateLimit {
  /** A client that is over the limit stays so until its window closes, so the database isn't asked again. */
  const overLimit = createWindows(seconds);

  async function count(client: string, timings: { database: number }, cost = 1): Promise<number> {
    const known = overLimit.find(client);
    if (known) return secondsLeft(known);
    const [name] = keyring.macs('rate limit', client, []) as [Buffer];
    const [window] = await run(
      sql<[{ requests: number; wait: number }]>`
        insert into rate_limits as old values (${name}, ${cost}, now() + make_interval(secs => ${seconds}))
        on conflict (client) do update set
          requests = case when old.resets_at > now() then old.requests else 0 end + excluded.requests,
          resets_at = case when old.resets_at > now() then old.resets_at else excluded.resets_at end
        returning requests, ceil(extract(epoch from resets_at - now()))::integer as wait`,
      timings,
    );
    return window.requests - cost >= requests ? secondsLeft(overLimit.add(client, Math.min(window.wait, seconds))) : 0;
  }

  return { count, ...falseExemptions(seconds) };
}

export const sweepRateLimits: Job = (sql, limit) => sql`
    delete from rate_limits where resets_at <= now() and client = any(array(
      select client from rate_limits where resets_at <= now()
      order by resets_at limit ${limit}))`;
