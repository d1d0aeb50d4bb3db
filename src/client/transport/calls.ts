// One call of the API: its URL, its JSON body and its retries.
import { bytesToHex } from '@noble/hashes/utils.js';
import { cutOff, invalid, unexpected } from '../../protocol/errors.js';
import type { ClientOptions } from '../../protocol/types.js';
import { exchange, type Gateway, type Outgoing, type Sender, textOf } from './exchange.js';
import type { ResponseHeaders } from './fetched.js';
import { type Budgets, type RetryOptions, withRetries } from './retry.js';

export interface Limits {
  max_secret_bytes: number;
  /** This is `null` if the server doesn't accept uploads. */
  max_file_bytes: number | null;
}

export interface Connection extends Sender, Budgets {
  url: string;
  apiKey?: string | undefined;
  /**
   * For a `fetch` that buffers everything unread: beyond this many bytes, a download disconnects, and resumes later.
   */
  maxUnreadBytes?: number | undefined;
  /** Lowers how much of an upload is held in memory, and so the size of its requests. It must be at least 1 MiB. */
  maxHeldBytes?: number | undefined;
  /** Whether `fetch` awaits a body's `whenRead`. If so, `maxHeldBytes` must be from 16 to 39 MiB. */
  sendsWhileReading?: boolean | undefined;
  /** The server's limits, if the caller already knows them. */
  limits?: Limits | undefined;
}

function gatewayFor(url: string, given: Record<string, string>): Gateway | undefined {
  const entries = Object.entries(given);
  if (entries.length === 0) return undefined;
  // Validate it here, because fetch would quote an invalid header's value in its error.
  if (
    !entries.every(
      ([name, value]) => /^[\w!#$%&'*+.^`|~-]+$/.test(name) && typeof value === 'string' && /^[\t -~]*$/.test(value),
    )
  ) {
    throw invalid("A header's name must be one word, and its value one line of ASCII text.");
  }
  const headers = Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), value]));
  return { origin: new URL(locate(url)).origin, headers, usesAuthorization: 'authorization' in headers };
}

export const DEFAULT_URL = 'http://127.0.0.1:4321';

export function connectionFor(given: ClientOptions): Connection {
  const { url = DEFAULT_URL, apiKey, headers = {}, retryForMs = 30_000, fetch: send = fetch } = given;
  return { url, apiKey, retryForMs, fetch: send, gateway: gatewayFor(url, headers) };
}

/** Returns 128 random bits. A UUID has only 122, and a page on plain HTTP lacks `randomUUID`. */
export function randomKey(): string {
  return bytesToHex(crypto.getRandomValues(new Uint8Array(16)));
}

export function bearer(token: string | undefined): Record<string, string> {
  // Validate it here, because fetch would quote an invalid header's value in its error.
  if (token && !/^[!-~]+$/.test(token)) {
    throw invalid('An API key or manage token must be visible ASCII characters.', 'Authorization');
  }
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
    if (JSON.stringify(value) === 'null') throw invalid(`${name} isn't a valid number or date.`, name);
  }
  return JSON.stringify(fields);
}

export function parseJsonResponse<T>(text: string, isValid: (value: T) => boolean): T {
  try {
    const value = JSON.parse(text);
    if (isValid(value)) return value;
  } catch {
    // Behind some proxies, a truncated response ends as if it were complete.
    if (/^\s*(\{|$)/.test(text)) throw cutOff();
  }
  throw unexpected();
}

/** Returns a parser for a response that must have a string in this field. */
export function withField<T>(field: keyof T & string): (text: string) => T {
  return (text) => parseJsonResponse<T>(text, (value) => typeof value[field] === 'string');
}

export function empty(text: string): void {
  if (text) throw unexpected();
}

export type Call = Outgoing & Pick<RetryOptions, 'onRetry' | 'underWay'>;

export async function call<T>(
  connection: Connection,
  target: string,
  { onRetry, underWay, ...init }: Call,
  parse: (text: string, headers: ResponseHeaders) => T,
): Promise<T> {
  const headers = {
    accept: 'application/json',
    ...(init.body && { 'content-type': 'application/json' }),
    ...init.headers,
  };
  return withRetries(connection, { signal: init.signal, onRetry, underWay }, async () => {
    const response = await exchange(connection, target, { ...init, headers });
    return parse(await textOf(response), response.headers);
  });
}

export async function limitsOf(connection: Connection, signal: AbortSignal | undefined): Promise<Limits> {
  if (connection.limits) return connection.limits;
  const parse = (text: string) =>
    parseJsonResponse<Limits>(text, (limits) => typeof limits.max_secret_bytes === 'number');
  return call(connection, locate(connection.url, 'limits'), { signal }, parse);
}
