// The checks that come before a handler, and so before a request's body is read or `100 Continue` is sent.
import type { Context, Middleware } from '../http/context.js';
import { Problem } from '../http/problems.js';
import type { RateLimit } from '../limits/rate-limit.js';
import type { Access } from './access.js';

interface Gate {
  access: Access;
  rateLimit: RateLimit | undefined;
  draining(): boolean;
}

export function refuseWhileDraining({ draining }: Gate): void {
  if (!draining()) return;
  throw new Problem('unavailable', 'This server is shutting down. This request changed nothing; try again.');
}

export function tooManyRequests(waitSeconds: number): Problem {
  const headers = { 'retry-after': `${waitSeconds}` };
  return new Problem('rate_limited', `Too many requests. Wait ${waitSeconds} s.`, { headers });
}

/** Throws a `Problem` if the client is over the rate limit. */
export async function countRequest({ rateLimit }: Gate, c: Context): Promise<void> {
  const { client, timings } = c.get('caller');
  const wait = rateLimit && (await rateLimit.count(client, timings));
  if (wait) throw tooManyRequests(wait);
}

/** Every route that queries the database, or another service, has this middleware. */
export function admission(gate: Gate): Middleware {
  return async (c, next) => {
    refuseWhileDraining(gate);
    await countRequest(gate, c);
    await gate.access.loadSession(c);
    await next();
  };
}
