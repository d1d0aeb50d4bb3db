// The checks that come before a handler, and so before a request's body is read or `100 Continue` is sent.
import type { Context, Middleware } from '../http/context.js';
import { bearer } from '../http/credentials.js';
import { Problem, tooManyRequests } from '../http/problems.js';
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

/** Throws a `Problem` if the client is over the rate limit. Each named key and job has its own at each address. */
export async function countRequest({ access, rateLimit }: Gate, c: Context): Promise<void> {
  const { client, timings } = c.get('caller');
  const token = bearer(c);
  const checked = token ? await access.authenticate(c, token) : undefined;
  const wait = rateLimit && (await rateLimit.count(checked?.counter ?? client, timings));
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
