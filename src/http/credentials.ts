import type { Context } from './context.js';
import { invalidField } from './problems.js';

/** `Readonce-Token` takes precedence, so that a gateway can use `Authorization` for its own credentials. */
export function bearer(c: Context): string | undefined {
  const { headers } = c.env.incoming;
  return headers['readonce-token']?.toString() || /^Bearer +(\S.*)$/i.exec(headers.authorization ?? '')?.[1];
}

/** Validates a random key that a client has generated. `name` is the header or field that an error names. */
export function clientKey(name: string, given: string | string[]): string {
  const key = String(given).replace(/^"(.*)"$/, '$1');
  if (/^[!-~]{22,128}$/.test(key)) return key;
  throw invalidField(
    name,
    'must be 22 to 128 visible ASCII characters. Use 128 random bits, as from `openssl rand -hex 16`.',
  );
}

export function readerKey(given: string | string[] | undefined): string | undefined {
  return given === undefined ? undefined : clientKey('Idempotency-Key', given);
}
