// What a reader can tell the server once a secret has come. The reader's key is all that it takes.
import { type Connection, call, empty, locate, toJson } from '../transport/calls.js';
import type { RequestOptions } from '../types.js';

/** The reader has the secret, and shouldn't be kept waiting for a courtesy. */
const CONFIRM_MS = 5000;

export interface Reading {
  /** The server's base URL. */
  url: string;
  id: string;
  readerKey: string;
}

function tell(
  connection: Connection,
  reading: Reading,
  fields: object,
  signal: AbortSignal | undefined,
): Promise<void> {
  const init = { method: 'POST', headers: { 'idempotency-key': reading.readerKey }, body: toJson(fields), signal };
  return call(connection, locate(reading.url, 'secrets', reading.id, 'received'), init, empty);
}

/** Never fails: without it, the server only keeps its copy for longer. */
export function confirm(connection: Connection, reading: Reading): Promise<void> {
  const brief = { ...connection, retryForMs: Math.min(connection.retryForMs, CONFIRM_MS) };
  return tell(brief, reading, {}, AbortSignal.timeout(CONFIRM_MS)).catch(() => {});
}

/** Confirms, destroys this reader's copy, and revokes any views that are left. */
export function discard(connection: Connection, reading: Reading, { signal }: RequestOptions = {}): Promise<void> {
  return tell(connection, reading, { discard: true }, signal);
}
