// Checks a token against the API keys and JOB_TOKENS, and limits how many wrong ones an address can try.
import { Problem, tooManyRequests } from '../http/problems.js';
import type { RateLimit } from '../limits/rate-limit.js';
import { withAsciiDomain } from '../protocol/address.js';
import type { Caller } from '../secrets/context.js';
import type { ApiKeys, Identity } from './api-keys.js';
import type { JobTokens } from './job-tokens.js';

export interface CheckedToken {
  identity?: Identity;
  /** What the rate limit counts the request under, if not its address alone. */
  counter?: string | undefined;
  /** This is thrown only where a credential is needed. A read goes on, because its token may be a gateway's. */
  refusal?: Problem;
}

export interface TokenParts {
  keys: ApiKeys;
  /** This is undefined while JOB_TOKENS isn't set. */
  jobs: JobTokens | undefined;
  rateLimit: RateLimit | undefined;
}

function asJob(outcome: string | Problem, client: string): CheckedToken {
  if (outcome instanceof Problem) return { refusal: outcome };
  return { identity: { name: withAsciiDomain(outcome), isAdmin: false }, counter: `${client} job:${outcome}` };
}

/**
 * A named key has a rate limit of its own, so it works at an address that is over the limit, and that would tell a
 * right guess from a wrong one. Every wrong token is therefore counted, whatever becomes of its request, and once the
 * address has had its share, right and wrong ones get the same refusal.
 */
export async function checkToken(
  { keys, jobs, rateLimit }: TokenParts,
  { client, timings }: Caller,
  token: string,
): Promise<CheckedToken> {
  if (keys.rulesOut(token)) return {};
  const identity = keys.identify(token);
  const job = identity ? undefined : jobs?.verify(token);
  // Nothing is awaited for an API key, so a right guess can't overtake the wrong ones that came before it.
  let checked: CheckedToken = job ? asJob(await job, client) : {};
  if (identity) checked = { identity, counter: identity.name ? `${client} key:${identity.name}` : undefined };
  // Jobs that retry while their issuer is down mustn't lock out the keys at their address.
  const isWrong = !checked.identity && checked.refusal?.error !== 'unavailable';
  const wait = await rateLimit?.count(`${client} failures`, timings, isWrong ? 1 : 0);
  return wait ? { refusal: tooManyRequests(wait, 'wrong keys or tokens from this address') } : checked;
}
