// The settings of admins, jobs and the audit trail, and warnings about credentials that are easy to guess.
import { z } from 'zod';
import { parseAdmin } from '../../access/allow.js';
import type { ApiKey } from '../../access/api-keys.js';
import { canonicalName } from '../../secrets/names.js';
import { jobTokens } from './job-tokens.js';
import { DAY, duration, list } from './kinds.js';

const SHORTEST_API_KEY = 20;
const SHORTEST_CLIENT_SECRET = 32;

const off = z
  .string()
  .regex(/^off$/i)
  .transform((): 'off' => 'off');
const RETENTION = 'must be off, or a duration in days such as 400d, of at most 36500d';

export const teamSchema = z.object({
  ADMINS: list('addresses, group:name or key:name; a whole domain or * is not allowed', parseAdmin).default([]),
  JOB_TOKENS: jobTokens.default([]),
  AUDIT_RETENTION: z.union([off, duration(1, 36_500 * DAY)], RETENTION).default('off'),
});

interface Credentials {
  API_KEYS: string[];
  NAMED_API_KEYS: ApiKey[];
  OIDC_CLIENT_SECRET?: string | undefined;
}

/** Settings that work, and are probably not what the operator wants. No warning quotes a credential. */
export function teamWarnings(settings: z.output<typeof teamSchema> & Credentials): string[] {
  const { ADMINS, JOB_TOKENS, API_KEYS, NAMED_API_KEYS, OIDC_CLIENT_SECRET: clientSecret } = settings;
  const isShort = (key: string): boolean => key.length < SHORTEST_API_KEY;
  const guessable = `shorter than ${SHORTEST_API_KEY} characters, so it may be guessed; make one with: openssl rand -hex 24`;
  const keyNames = NAMED_API_KEYS.map(({ name }) => canonicalName(name ?? ''));
  const warnings = [
    API_KEYS.some(isShort) && `a key in API_KEYS is ${guessable}`,
    ...NAMED_API_KEYS.map(({ name, key }) => isShort(key) && `the key of ${name} in NAMED_API_KEYS is ${guessable}`),
    clientSecret !== undefined &&
      clientSecret.length < SHORTEST_CLIENT_SECRET &&
      `OIDC_CLIENT_SECRET is shorter than ${SHORTEST_CLIENT_SECRET} characters; it signs the sessions, so anyone with one cookie can test guesses at it offline`,
    ...ADMINS.map(
      (rule) =>
        rule.kind === 'key' &&
        !keyNames.includes(rule.value) &&
        `ADMINS names the key ${rule.value}, which NAMED_API_KEYS lacks${JOB_TOKENS.some(({ name }) => name === rule.value) ? "; a job's token is never an admin" : ''}`,
    ),
    clientSecret === undefined &&
      ADMINS.some(({ kind }) => kind !== 'key') &&
      'ADMINS has an address or a group, but sign-in is off; write key:<name> for an API key',
  ];
  return warnings.filter((warning) => warning !== false);
}
