// Each client's window opens with its first request and lasts a fixed time.
import { createHmac } from 'node:crypto';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import type { Exchange } from './exchange.js';
import { Problem } from './problems.js';

export interface Rate {
  requests: number;
  seconds: number;
}

/** Counts a request. Returns 0, or the seconds that the client has to wait. */
export type RateLimit = (client: string, timings: { database: number }) => number | Promise<number>;

const MOST_CLIENTS = 100_000;

interface Window {
  count: number;
  closesAt: number;
}

/** Throws a `Problem` if the client is over the limit. */
export async function countRequest({ services: { rateLimit, proxies }, incoming, timings }: Exchange): Promise<void> {
  const wait = rateLimit && (await rateLimit(proxies.client(incoming), timings));
  if (!wait) return;
  throw new Problem('rate_limited', `Too many requests. Wait ${wait} s.`, { headers: { 'retry-after': `${wait}` } });
}

export function limitInMemory({ requests, seconds }: Rate): RateLimit {
  // Every window in `older` has closed by the next turnover, so forgetting takes no search.
  let current = new Map<string, Window>();
  let older = new Map<string, Window>();
  let turnoverAt = 0;
  return (client) => {
    const now = performance.now();
    if (now >= turnoverAt || current.size >= MOST_CLIENTS) {
      older = current;
      current = new Map();
      turnoverAt = now + seconds * 1000;
    }
    let window = current.get(client) ?? older.get(client);
    if (!window || window.closesAt <= now) {
      window = { count: 0, closesAt: now + seconds * 1000 };
      current.set(client, window);
    }
    return ++window.count > requests ? Math.ceil((window.closesAt - now) / 1000) : 0;
  };
}

/** With a server key, the table's hashes can't be matched to addresses by trying them all. */
export function limitInPostgres({ requests, seconds }: Rate, { sql, run }: Database, serverKey = ''): RateLimit {
  return async (client, timings) => {
    const name = createHmac('sha256', serverKey).update(`readonce/rate-limit/${client}`).digest();
    const [window] = await run(
      sql<[{ requests: number; wait: number }]>`
        insert into rate_limits as old values (${name}, 1, now() + make_interval(secs => ${seconds}))
        on conflict (client) do update set
          requests = case when old.resets_at > now() then old.requests + 1 else 1 end,
          resets_at = case when old.resets_at > now() then old.resets_at else excluded.resets_at end
        returning requests, ceil(extract(epoch from resets_at - now()))::integer as wait`,
      timings,
    );
    return window.requests > requests ? Math.min(window.wait, seconds) : 0;
  };
}

export const sweepRateLimits: Job = (sql, limit) => sql`
    delete from rate_limits where resets_at <= now() and client = any(array(
      select client from rate_limits where resets_at <= now()
      order by resets_at limit ${limit}))`;
