// A resumable upload, in tus 1.0.

import { isError, ReadonceError, unexpected } from '../../protocol/errors.js';
import type { TransferOptions } from '../../protocol/types.js';
import { UUID_PATTERN } from '../../protocol/uuid.js';
import type { Chunks } from '../streams/chunks.js';
import { spool } from '../streams/spool.js';
import { type Connection, locate, randomKey } from './calls.js';
import { exchange, type Outgoing, textOf } from './exchange.js';
import type { ResponseHeaders } from './fetched.js';
import { LARGE, MAX_BYTES, pieceSize } from './piece-size.js';
import { isProxyTimeout } from './refusal.js';
import { withRetries } from './retry.js';

/** The time limit for one piece. Pieces are sized to take far less. */
const MAX_PIECE_MS = 40_000;
const TERMINATE_MS = 3000;
const UUID_AT_END = new RegExp(`${UUID_PATTERN}$`, 'i');

export interface Upload {
  id: string;
  url: string;
  key: string;
  /** Absent if it will be known only at the end. */
  size: number | undefined;
}

/** Sends one tus request, and returns the response's headers. */
async function tus(connection: Connection, url: string, key: string, outgoing: Outgoing): Promise<ResponseHeaders> {
  const headers = { 'tus-resumable': '1.0.0', 'upload-key': key, ...outgoing.headers };
  const response = await exchange(connection, url, { ...outgoing, headers });
  await textOf(response);
  return response.headers;
}

/** `authHeaders` has the headers that authorise the upload: an API key, or a request's fill code. */
export async function beginUpload(
  connection: Connection,
  size: number | undefined,
  authHeaders: Record<string, string>,
  signal: AbortSignal | undefined,
): Promise<Upload> {
  const key = randomKey();
  const length: Record<string, string> =
    size === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': String(size) };
  const outgoing = { method: 'POST', headers: { ...authHeaders, ...length }, signal };
  const url = locate(connection.url, 'uploads');
  const headers = await withRetries(connection, { signal }, () => tus(connection, url, key, outgoing));
  // Use only the id from Location. The rest is the server's idea of its own address, and the bytes must go only to the
  // configured URL.
  const id = UUID_AT_END.exec(headers.get('location') ?? '')?.[0];
  if (!id) throw unexpected();
  return { id, url: `${url}/${id}`, key, size };
}

export async function deleteUpload(connection: Connection, { url, key }: Upload, signal?: AbortSignal): Promise<void> {
  await tus(connection, url, key, { method: 'DELETE', signal });
}

/** Tries once to delete it, and never fails: the server deletes an idle upload by itself later. */
export function terminateUpload(connection: Connection, upload: Upload): Promise<void> {
  return deleteUpload(connection, upload, AbortSignal.timeout(TERMINATE_MS)).catch(() => {});
}

/** Returns the upload's size. */
export async function sendUpload(
  connection: Connection,
  upload: Upload,
  chunks: Chunks,
  { signal, onProgress }: TransferOptions,
): Promise<number> {
  const { url } = upload;
  const { maxHeldBytes = 2 * MAX_BYTES } = connection;
  // A piece has to be kept until it is acknowledged. The remaining memory is for the next piece, of which only the start
  // is needed if it can be sent while it is read. Its length must then be known, for Content-Length.
  const knownSize = connection.sendsWhileReading ? upload.size : undefined;
  const aheadBytes = knownSize === undefined ? maxHeldBytes / 2 : LARGE.bytes;
  const capacity = Math.min(maxHeldBytes, upload.size ?? maxHeldBytes);
  const unsent = spool(chunks, capacity);
  const size = pieceSize(maxHeldBytes - aheadBytes);
  let offset = 0;
  let furthestSent = 0;
  /** Whether the server may have stored bytes whose acknowledgement was lost. */
  let unsure = false;
  let lengthDeclared = upload.size !== undefined;

  const report = (bytes: number, reconnecting = false): void =>
    onProgress?.({ bytes, total: upload.size, reconnecting });

  function acknowledge(headers: ResponseHeaders): number {
    const taken = Number(headers.get('upload-offset') ?? Number.NaN) - offset;
    if (!Number.isInteger(taken) || taken < 0 || taken > Math.min(furthestSent - offset, unsent.held()))
      throw unexpected();
    lengthDeclared ||= headers.has('upload-length');
    unsent.drop(taken);
    offset += taken;
    report(offset);
    return taken;
  }

  async function askOffset(): Promise<ResponseHeaders> {
    try {
      return await tus(connection, url, upload.key, { method: 'HEAD', signal });
    } catch (error) {
      // A response to HEAD has no body that says who refused it, or why. The response to the next PATCH will.
      if (error instanceof ReadonceError && error.fromProxy) return new Headers({ 'upload-offset': String(offset) });
      throw error;
    }
  }

  async function nextPiece(wanted: number): Promise<{ bytes: Uint8Array<ArrayBuffer>; last: boolean }> {
    await unsent.fill(Math.min(wanted, aheadBytes, capacity));
    const left = knownSize === undefined ? unsent.held() : knownSize - offset;
    // This reads on while the piece is sent. If it fails, the next call of `fill` reports that.
    unsent.fill(Math.min(2 * wanted, capacity)).catch(() => {});
    return { bytes: unsent.view(Math.min(wanted, left)), last: left <= wanted };
  }

  /** Returns whether the upload is complete. */
  async function sendPiece(): Promise<boolean> {
    const { bytes, last } = await nextPiece(size.bytes());
    if (bytes.length === 0 && lengthDeclared) return true;
    const headers: Record<string, string> = {
      'content-type': 'application/offset+octet-stream',
      'upload-offset': String(offset),
    };
    if (last && !lengthDeclared) headers['upload-length'] = String(offset + bytes.length);
    furthestSent = Math.max(furthestSent, offset + bytes.length);
    const started = Date.now();
    try {
      const onSent = (sent: number): void => report(offset + sent);
      const patch = {
        method: 'PATCH',
        headers,
        body: bytes,
        signal,
        onSent,
        whenRead: unsent.fill,
        maxSendingMs: MAX_PIECE_MS,
      };
      const taken = acknowledge(await tus(connection, url, upload.key, patch));
      if (taken === 0 && bytes.length > 0)
        throw new ReadonceError('unavailable', 'The server accepted none of the bytes that were sent.');
      size.arrived(Date.now() - started);
      return last && taken === bytes.length;
    } catch (error) {
      if (isError(error, 'too_large') && error.fromProxy && size.refused(bytes.length)) return false;
      if (isError(error, 'network') || isProxyTimeout(error)) size.broke();
      // A piece that seemed lost has arrived after all.
      if (isError(error, 'wrong_offset'))
        throw new ReadonceError('unavailable', error.message, { status: error.status });
      throw error;
    }
  }

  /** Returns after any progress, which starts the time for retries anew, and says whether the upload is complete. */
  async function advance(): Promise<boolean> {
    const tookMore = unsure && acknowledge(await askOffset()) > 0;
    unsure = false;
    return tookMore ? false : sendPiece();
  }
  function onRetry(): void {
    unsure = true;
    report(offset, true);
  }

  report(0);
  let complete = false;
  while (!complete) complete = await withRetries(connection, { signal, onRetry, underWay: () => true }, advance);
  return offset;
}
