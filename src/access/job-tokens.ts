// Verifies the OpenID Connect token of a CI job or a pod, which then acts as a named API key. This module, and so jose,
// is loaded only if JOB_TOKENS is set.
import { decodeJwt, errors, type JWTPayload, jwtVerify } from 'jose';
import { Problem } from '../http/problems.js';
import { IssuerDown, issuerKeys } from './issuer-keys.js';

/** An entry of JOB_TOKENS. A `subject` that ends in * is a prefix. */
export interface Job {
  name: string;
  issuer: string;
  subject: string;
}

export interface JobTokens {
  names: string[];
  /** Gives the job's name, or why its token is refused. Returns undefined at once for a token that isn't a JWT. */
  verify(token: string): Promise<string | Problem> | undefined;
}

const JWT = /^ey[\w-]+\.[\w-]+\.[\w-]*$/;
/** Only signatures by a private key count, and so neither `none` nor an HMAC. */
const ALGORITHMS = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');
/** A token is used moments after it was issued, by a clock that may be ahead of ours. An expiry gets no such margin. */
const CLOCK_SKEW_SECONDS = 60;

function matches({ issuer, subject }: Job, { iss, sub }: JWTPayload): boolean {
  if (iss !== issuer || typeof sub !== 'string') return false;
  return subject.endsWith('*') ? sub.startsWith(subject.slice(0, -1)) : sub === subject;
}

export function createJobTokens(jobs: Job[], publicUrl: string): JobTokens {
  const keysOf = new Map(jobs.map(({ issuer }) => [issuer, issuerKeys(issuer)]));
  const isOurs = (audience: unknown): boolean => audience === publicUrl || audience === `${publicUrl}/`;

  /** Only the log gets the reason, or a forged token could be used to find out which subjects are listed. */
  function refused(reason: string): Problem {
    const needs = `be unexpired, have the audience ${publicUrl}, and be signed by an issuer for a subject in JOB_TOKENS`;
    return new Problem('unauthorized', `A job's token must ${needs}. The server's log says why this one is refused.`, {
      cause: `job token: ${reason}`,
    });
  }

  async function nameIn(token: string): Promise<string | Problem> {
    // The claims are checked before the signature, so that a token meant for something else never waits for an issuer.
    const claims = decodeJwt(token);
    const job = jobs.find((listed) => matches(listed, claims));
    const keys = job && keysOf.get(job.issuer);
    if (!job || !keys) return refused(`its ${keysOf.has(claims.iss ?? '') ? 'subject' : 'issuer'} isn't in JOB_TOKENS`);
    if (![claims.aud].flat().some(isOurs)) return refused("its audience isn't PUBLIC_URL");
    if (!(Number(claims.exp) > Date.now() / 1000)) return refused('it has expired, or has no expiry');
    await jwtVerify(token, keys, { algorithms: ALGORITHMS, clockTolerance: CLOCK_SKEW_SECONDS });
    return job.name;
  }

  function explain(error: unknown): Problem {
    if (!(error instanceof IssuerDown)) return refused(error instanceof errors.JOSEError ? error.code : 'unusable key');
    return new Problem('unavailable', "The issuer of this job's token can't be reached. Try again shortly.", {
      cause: `job token: can't get the issuer's keys (${error.message})`,
    });
  }

  return {
    names: jobs.map(({ name }) => name),
    verify: (token) => (JWT.test(token) ? nameIn(token).catch(explain) : undefined),
  };
}
