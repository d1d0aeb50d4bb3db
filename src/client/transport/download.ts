// Downloads the bytes of one read, resuming over as many connections as it takes.

import { filenameIn } from '../../protocol/attachment.js';
import { cutOff, isError, ReadonceError, unexpected } from '../../protocol/errors.js';
import type { TransferOptions } from '../../protocol/types.js';
import { type Chunks, collect, joined } from '../streams/chunks.js';
import { BufferFull, readAhead } from '../streams/read-ahead.js';
import type { Connection } from './calls.js';
import type { ApiResponse } from './exchange.js';
import type { ResponseHeaders } from './fetched.js';
import { neverSent, resuming, withRetries } from './retry.js';

/** A secret in the form in which the server sends it, before any end-to-end decryption. */
export interface Incoming {
  kind: 'text' | 'file' | 'age';
  filename: string | undefined;
  size: number;
  chunks: Chunks;
  /** The headers of the first response. */
  headers: ResponseHeaders;
}

/** The content of one response: the bytes from `start` up to `end`, or up to the end of the secret. */
type ByteRange = Incoming & { start: number; end?: number };
type OpenRange = ByteRange & Pick<ApiResponse, 'close'>;

const MIB = 1024 * 1024;
/**
 * Cloud Run replaces a response of over 32 MiB with its own 500. After each such error, the client asks for the next
 * smaller range.
 */
const RANGE_LENGTHS = [16 * MIB, 4 * MIB, MIB];

async function rangeIn({ status, headers, body }: ApiResponse): Promise<ByteRange> {
  const kind = headers.get('readonce-content');
  if (kind !== 'text' && kind !== 'file' && kind !== 'age') throw unexpected();
  const filename = kind === 'file' ? filenameIn(headers.get('content-disposition') ?? '') : undefined;
  if (status === 206) {
    const [, start, last, size] = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(headers.get('content-range') ?? '') ?? [];
    if (!size) throw unexpected();
    return { kind, filename, headers, start: Number(start), end: Number(last) + 1, size: Number(size), chunks: body };
  }

  // A proxy that compresses drops Content-Length, or gives its own.
  const length = headers.has('content-encoding') ? null : headers.get('content-length');
  const size = headers.get('readonce-size') ?? length ?? '';
  if (/^\d+$/.test(size)) return { kind, filename, headers, start: 0, size: Number(size), chunks: body };
  const bytes = await collect(body);
  return { kind, filename, headers, start: 0, size: bytes.length, chunks: joined(bytes) };
}

function cannotResume({ status }: ReadonceError): ReadonceError {
  const message =
    "The download was interrupted, and can't be resumed: the secret was revoked or destroyed, or the time to repeat the read is over.";
  return new ReadonceError('not_found', message, { status });
}

/** Whether a request that failed in this way may have spent a view all the same. */
function leavesViewInDoubt(error: unknown): boolean {
  if (!(error instanceof ReadonceError) || neverSent(error)) return false;
  // Readonce's own 503 says whether it may have. A proxy's can't know.
  if (error.status === 503 && !error.fromProxy) return error.mayHaveSpent;
  return error.status === undefined || error.status >= 500;
}

export interface ReceiveOptions extends TransferOptions {
  /** This is called as soon as this call may have spent a view. */
  onSpent?: (() => void) | undefined;
  /**
   * Whether the caller can repeat the read later with the same key. If not, the read counts as under way as soon as a
   * view may have been spent, and not only from the first response.
   */
  keepsKey?: boolean | undefined;
}

/** `request` repeats the same read for the given range. */
export async function receive(
  connection: Connection,
  request: (offset: number, length?: number) => Promise<ApiResponse>,
  { signal, onProgress, onSpent, keepsKey }: ReceiveOptions,
): Promise<Incoming> {
  let received = 0;
  let total: number | undefined;
  let rangeLength: number | undefined;
  let underWay = false;
  const report = (reconnecting: boolean): void => onProgress?.({ bytes: received, total, reconnecting });
  const retries = { signal, onRetry: () => report(true), underWay: () => underWay };

  function mayHaveSpent(): void {
    onSpent?.();
    underWay ||= !keepsKey;
  }

  /** Returns whether a smaller range is worth a try. */
  function shrinkRange(error: unknown): boolean {
    const mayBeSize = isError(error, 'unexpected_answer') && error.fromProxy && error.status === 500;
    const smaller = RANGE_LENGTHS.find((length) => length < (rangeLength ?? Number.POSITIVE_INFINITY));
    if (!mayBeSize || !smaller || connection.retryForMs === 0) return false;
    rangeLength = smaller;
    return true;
  }

  async function nextRange(): Promise<OpenRange> {
    let response: ApiResponse | undefined;
    try {
      response = await request(received, rangeLength);
      mayHaveSpent();
      return { ...(await rangeIn(response)), close: response.close };
    } catch (error) {
      response?.close();
      if (leavesViewInDoubt(error)) mayHaveSpent();
      if (received > 0 && isError(error, 'not_found')) throw cannotResume(error);
      if (shrinkRange(error)) return nextRange();
      throw error;
    }
  }

  const first = await withRetries(connection, retries, nextRange);
  let unread: OpenRange | undefined = first;
  total = first.size;
  underWay = true;
  report(false);

  async function* unseenPartOf({ kind, size, start, end = size, chunks }: ByteRange): AsyncGenerator<Uint8Array> {
    if (kind !== first.kind || size !== first.size || start > received || end <= received) throw unexpected();
    const { maxUnreadBytes } = connection;
    let position = start;
    for await (const chunk of maxUnreadBytes ? readAhead(chunks, maxUnreadBytes, signal) : chunks) {
      const unseen = chunk.subarray(received - position);
      position += chunk.length;
      if (position > size) throw unexpected();
      if (unseen.length === 0) continue;
      received = position;
      report(false);
      yield unseen;
    }
    if (received < end) throw cutOff();
  }

  async function* remainder(): AsyncGenerator<Uint8Array, void> {
    do {
      const range = unread ?? (await nextRange());
      unread = undefined;
      try {
        yield* unseenPartOf(range);
      } catch (error) {
        const brokeAfterEnd = received === first.size && isError(error, 'network');
        if (!brokeAfterEnd && !(error instanceof BufferFull)) throw error;
      } finally {
        range.close();
      }
    } while (received < first.size);
  }

  const { kind, filename, size, headers } = first;
  return { kind, filename, size, headers, chunks: resuming(connection, retries, remainder) };
}
