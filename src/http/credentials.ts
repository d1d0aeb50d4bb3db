import type { Exchange } from './exchange.js';
import { invalidField } from './problems.js';

/** `Readonce-Token` takes precedence, so that a gateway can use `Authorization` for its own credentials. */
export function bearer({ incoming: { headers } }: Exchange): string | undefined {
  return headers['readonce-token']?.toString() || /^Bearer +(\S.*)$/i.exec(headers.authorization ?? '')?.[1];
}

/** Validates a random key that a client has generated. `name` is the header or field that an error names. */
export function clientKey(name: string, given: string | string[]): string {
  const key = String(given).replace(/^"(.*)"$/, '$1');
  if (/^[!-~]{22,128}$/.test(key)) return key;
  throw invalidField(name, 'must be 22 to 128 visible ASCII characters. Use a random UUID.');
}

export function readerKey(given: string | string[] | undefined): string | undefined {
  return given === undefined ? undefined : clientKey('Idempotency-Key', given);
}
