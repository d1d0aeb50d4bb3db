// What a reader can tell the server after a secret has arrived. These calls need only the reader's key.

import type { RequestOptions } from '../../protocol/types.js';
import { bearer, type Connection, call, empty, locate, toJson } from '../transport/calls.js';
import type { ResponseHeaders } from '../transport/fetched.js';

/** The reader already has the secret, and shouldn't wait long for an optional confirmation. */
const CONFIRM_MS = 5000;

export interface Reading {
  /** The server's base URL. */
  url: string;
  id: string;
  readerKey: string;
  /** Names the reader in the audit trail. A page passes its session's token. */
  token?: string | undefined;
}

export interface Discarded {
  /** When the last of the other readers' retry windows closes, if one is open. */
  openUntil: string | undefined;
}

/** Throws unless the server has recorded the arrival. */
export function postReceived(
  connection: Connection,
  reading: Reading,
  fields: object,
  signal?: AbortSignal,
): Promise<ResponseHeaders> {
  const sent = { 'idempotency-key': reading.readerKey, ...bearer(reading.token) };
  const init = { method: 'POST', headers: sent, body: toJson(fields), signal };
  return call(connection, locate(reading.url, 'secrets', reading.id, 'received'), init, (text, headers) => {
    empty(text);
    return headers;
  });
}

/** Never throws. If the confirmation fails, the server only keeps its retry copy for longer. */
export async function confirm(connection: Connection, reading: Reading): Promise<void> {
  const brief = { ...connection, retryForMs: Math.min(connection.retryForMs, CONFIRM_MS) };
  await postReceived(brief, reading, {}, AbortSignal.timeout(CONFIRM_MS)).catch(() => {});
}

/** Confirms, destroys this reader's copy, and revokes any views that are left. It can be repeated. */
export async function discard(
  connection: Connection,
  reading: Reading,
  { signal }: RequestOptions = {},
): Promise<Discarded> {
  const headers = await postReceived(connection, reading, { discard: true }, signal);
  return { openUntil: headers.get('readonce-open-until') ?? undefined };
}
