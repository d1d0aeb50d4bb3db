// The operations for a named API key. They cover the secrets that the key created, or everyone's for an admin.
import { invalid } from '../../protocol/errors.js';
import type {
  AuditEntry,
  AuditFilters,
  RequestOptions,
  RevokedSecrets,
  SecretFilters,
  Status,
} from '../../protocol/types.js';
import {
  bearer,
  type Call,
  type Connection,
  call,
  empty,
  locate,
  parseJsonResponse,
  toJson,
} from '../transport/calls.js';

const PAGE = 1000;

async function callAsMember<T>(
  connection: Connection,
  url: string,
  init: Call,
  parse: (text: string) => T,
): Promise<T> {
  return call(connection, url, { ...init, headers: bearer(connection.apiKey) }, parse);
}

function withList<T>(field: keyof T): (text: string) => T {
  return (text) => parseJsonResponse<T>(text, (value) => Array.isArray(value[field]));
}

function toQuery(filters: object): string {
  const given = Object.entries(JSON.parse(toJson(filters)) as Record<string, unknown>);
  return given.map(([name, value]) => `${encodeURIComponent(name)}=${encodeURIComponent(`${value ?? ''}`)}`).join('&');
}

/**
 * After its first page a list counts as under way, because a long one may hit the rate limit, whose window is longer
 * than `retryForMs` usually is.
 */
function paging(isFirst: boolean, signal: AbortSignal | undefined): Call {
  return { signal, underWay: () => !isFirst };
}

export async function* list(
  connection: Connection,
  filters: SecretFilters = {},
  { signal }: RequestOptions = {},
): AsyncGenerator<Status> {
  const parse = withList<{ secrets: Status[]; next: string | null }>('secrets');
  let cursor: string | undefined;
  do {
    const url = `${locate(connection.url, 'secrets')}?${toQuery({ limit: PAGE, ...filters, cursor })}`;
    const { secrets, next } = await callAsMember(connection, url, paging(!cursor, signal), parse);
    yield* secrets;
    cursor = next ?? undefined;
  } while (cursor);
}

export async function* audit(
  connection: Connection,
  filters: AuditFilters = {},
  { signal }: RequestOptions = {},
): AsyncGenerator<AuditEntry> {
  const parse = withList<{ entries: AuditEntry[]; next: string }>('entries');
  for (let { cursor } = filters, isFirst = true; ; isFirst = false) {
    const url = `${locate(connection.url, 'audit')}?${toQuery({ limit: PAGE, ...filters, cursor })}`;
    const { entries, next } = await callAsMember(connection, url, paging(isFirst, signal), parse);
    if (entries.length === 0) return;
    yield* entries;
    cursor = next;
  }
}

export async function revokeAll(
  connection: Connection,
  filters: SecretFilters,
  { signal, onRetry }: Pick<Call, 'signal' | 'onRetry'> = {},
): Promise<RevokedSecrets> {
  // JSON would drop an undefined filter, and the request would then revoke more than was meant.
  const [unset] = Object.entries(filters).find(([, value]) => value === undefined) ?? [];
  if (unset) throw invalid(`The filter ${unset} is undefined. Give it a value, or leave it out.`);
  const init = { method: 'POST', body: toJson(filters), signal, onRetry };
  return callAsMember(connection, locate(connection.url, 'secrets', 'revoke'), init, withList('revoked'));
}

export function block(connection: Connection, name: string): Promise<void> {
  return callAsMember(connection, locate(connection.url, 'blocks'), { method: 'POST', body: toJson({ name }) }, empty);
}

export function unblock(connection: Connection, name: string): Promise<void> {
  return callAsMember(connection, locate(connection.url, 'blocks', name), { method: 'DELETE' }, empty);
}
