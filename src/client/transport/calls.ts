// One call of the API: its address, its JSON, and asking again.
import { invalid, ReadonceError, unexpected } from '../errors.js';
import type { ClientOptions } from '../types.js';
import { exchange, patience } from './exchange.js';

export interface Connection {
  url: string;
  apiKey?: string | undefined;
  retryForMs: number;
  fetch: typeof fetch;
}

export function connectionFor(given: ClientOptions): Connection {
  const { url = 'http://127.0.0.1:4321', apiKey, retryForMs = 30_000, fetch: send = fetch } = given;
  return { url, apiKey, retryForMs, fetch: send };
}

/** Not `randomUUID`, which plain HTTP lacks. */
export function newIdempotencyKey(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export function bearer(token: string | undefined): Record<string, string> {
  // Checked here, because fetch would quote a bad header in its error.
  if (token && !/^[!-~]+$/.test(token)) throw invalid('An API key or manage token must be visible ASCII characters.');
  return token ? { authorization: `Bearer ${token}` } : {};
}

export function locate(base: string, ...path: string[]): string {
  try {
    if (/^https?:\/\/[^?#@]+$/i.test(base) && new URL(base)) {
      return [base.replace(/\/+$/, ''), ...path.map(encodeURIComponent)].join('/');
    }
  } catch {}
  throw invalid("The server's URL must be like https://secrets.example.com, without ?, # or a user.");
}

export function toJson(fields: object): string {
  // JSON would turn NaN and an invalid Date into null, which means "use the default".
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'string' || value === null) continue;
    if (JSON.stringify(value) === 'null') throw invalid(`${name} isn't a valid number or date.`);
  }
  return JSON.stringify(fields);
}

/** Parses an answer that has text in this field. */
export function withField<T>(field: keyof T & string): (text: string) => T {
  return (text) => {
    try {
      const value = JSON.parse(text);
      if (typeof value[field] === 'string') return value;
    } catch {
      // Behind some proxies, an answer that was cut off ends like a whole one.
      if (/^\s*(\{|$)/.test(text)) throw new ReadonceError('network', 'The answer was cut off.');
    }
    throw unexpected();
  };
}

export function empty(text: string): void {
  if (text) throw unexpected();
}

export async function call<T>(
  { retryForMs, fetch: send }: Connection,
  target: string,
  init: RequestInit,
  parse: (text: string) => T,
): Promise<T> {
  const wait = patience(retryForMs, init.signal ?? undefined);
  const headers = {
    accept: 'application/json',
    ...(init.body && { 'content-type': 'application/json' }),
    ...init.headers,
  };
  for (;;) {
    try {
      let text = '';
      for await (const piece of exchange(send, target, { ...init, headers })) text += piece;
      return parse(text);
    } catch (error) {
      await wait(error);
    }
  }
}
