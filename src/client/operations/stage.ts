// Prepares content for a create or a fill: as JSON if it is small, and otherwise as an upload or as multipart.

import { base64 } from '@scure/base';
import { LARGE_BYTES } from '../../protocol/limits.js';
import { invalid, isError } from '../errors.js';
import type { Recipient } from '../sealing/sealing.js';
import { collect, joined, splitHead } from '../streams/chunks.js';
import { type Source, sourceOf } from '../streams/source.js';
import { type Connection, call, toJson } from '../transport/calls.js';
import { multipart, type SecretPart } from '../transport/multipart.js';
import { isProxyTimeout } from '../transport/refusal.js';
import { createRetrier } from '../transport/retry.js';
import {
  attachUpload,
  beginUpload,
  sendUpload,
  terminateUpload,
  type Upload,
  type UploadOptions,
} from '../transport/upload.js';
import type { Sendable, TransferOptions } from '../types.js';
import { limitedTo, limitsOf } from './limits.js';

/**
 * A body under this size is never resent as an upload: it arrives within any proxy's time limit, and is smaller than an
 * upload's smallest piece.
 */
const SPLITTABLE_BYTES = 64 * 1024;
/** A request that breaks after this long may have been cut off by a proxy for taking too long. */
const SLOW_MS = 2000;

export interface Destination {
  /** Present if it is end to end. */
  recipient: Recipient | undefined;
  /** The other fields to send with the content. */
  fields: object;
  /** The headers that authorise an upload. */
  authHeaders: Record<string, string>;
  /**
   * This is called with the fields while the upload is still empty, and throws if the server would refuse those
   * fields once the upload is complete.
   */
  validateEarly?(fields: object): Promise<void>;
}

export interface StageOptions extends UploadOptions {
  /** This is called as soon as the upload exists. The caller is then responsible for deleting it after a failure. */
  onUpload?(upload: Upload): void;
}

/** The request that stores what was staged. Each call sends the same request. */
export type Commit<Result> = (connection: Connection, options?: TransferOptions) => Promise<Result>;

/** The body of a create or a fill. */
export interface Staged {
  fields: object;
  /** If this is set, the body is multipart. */
  secret?: SecretPart;
  upload?: Upload;
  /** Sends the same content as an upload instead. Returns undefined if the server doesn't accept uploads. */
  split?(connection: Connection, options: TransferOptions): Promise<Staged | undefined>;
}

/** Reads ahead in a stream of unknown length, until it is clear whether the stream is small. */
async function measured(source: Source): Promise<Source> {
  if (source.size !== undefined) return source;
  const { head, rest } = await splitHead(source.chunks, LARGE_BYTES + 1);
  return { ...source, size: head.length <= LARGE_BYTES ? head.length : undefined, chunks: joined(head, rest) };
}

async function asJson(
  { url }: Connection,
  source: Source,
  to: Destination,
  { onUpload }: StageOptions,
): Promise<Staged> {
  const { chunks, filename } = to.recipient ? await to.recipient.seal(source) : source;
  const bytes = await collect(chunks);
  const fields = { ...to.fields, secret: base64.encode(bytes), encoding: 'base64', filename };

  async function split(via: Connection, options: TransferOptions): Promise<Staged | undefined> {
    const connection = { ...via, url };
    if (!(await limitsOf(connection, options.signal)).max_file_bytes) return undefined;
    const sealed = { filename, size: bytes.length, chunks: joined(bytes) };
    const asItIs = { recipient: undefined, fields: to.fields, authHeaders: to.authHeaders };
    return asUpload(connection, sealed, asItIs, { ...options, onUpload, slowConnection: true });
  }
  return bytes.length > SPLITTABLE_BYTES ? { fields, split } : { fields };
}

async function asMultipart(source: Source, { recipient, fields }: Destination): Promise<Staged> {
  if (!recipient) return { fields, secret: { bytes: await collect(source.chunks), filename: source.filename } };
  // A multipart part needs a file name to be treated as bytes. The server ignores this name.
  return { fields, secret: { bytes: await collect((await recipient.seal(source)).chunks), filename: 'secret.age' } };
}

async function asUpload(
  connection: Connection,
  source: Source,
  to: Destination,
  options: StageOptions,
): Promise<Staged> {
  const { chunks, size, filename } = to.recipient ? await to.recipient.seal(source) : source;
  const upload = await beginUpload(connection, size, to.authHeaders, options.signal);
  options.onUpload?.(upload);
  const fields = { ...to.fields, upload: upload.id, upload_key: upload.key, filename };
  try {
    await to.validateEarly?.(fields);
    await sendUpload(connection, upload, chunks, options);
    return { fields, upload };
  } catch (error) {
    if (!options.onUpload) await terminateUpload(connection, upload);
    throw error;
  }
}

export async function stage(
  connection: Connection,
  content: Sendable,
  to: Destination,
  options: StageOptions,
): Promise<Staged> {
  // However this ends, the source is released, even in the middle of a read.
  const reading = new AbortController();
  const stopReading = (): void => reading.abort(options.signal?.reason);
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', stopReading);
  try {
    const source = await measured(sourceOf(content, reading.signal));
    if (source.size === 0) throw invalid('secret must not be empty.', 'secret', 'empty');
    const plainText = source.filename === undefined && !to.recipient;
    if (source.size !== undefined && source.size <= LARGE_BYTES) {
      return plainText
        ? { fields: { ...to.fields, secret: content.secret } }
        : await asJson(connection, source, to, options);
    }

    const limits = await limitsOf(connection, options.signal);
    // An upload is always a file, so plain text can't be uploaded. End-to-end text can, since the server sees only an
    // age file.
    if (limits.max_file_bytes && !plainText) {
      const fitsOnlyInBody =
        (source.size ?? 0) > limits.max_file_bytes && limits.max_secret_bytes > limits.max_file_bytes;
      if (!fitsOnlyInBody) return await asUpload(connection, limitedTo(limits.max_file_bytes, source), to, options);
    }
    return await asMultipart(limitedTo(limits.max_secret_bytes, source), to);
  } finally {
    options.signal?.removeEventListener('abort', stopReading);
    stopReading();
  }
}

async function postBody<T>(
  connection: Connection,
  url: string,
  headers: Record<string, string>,
  { fields, secret, upload }: Staged,
  parse: (text: string) => T,
  { signal, onProgress }: TransferOptions,
): Promise<T> {
  const { type, body } = secret ? multipart(fields, secret) : { type: 'application/json', body: toJson(fields) };
  const init = { method: 'POST', headers: { ...headers, 'content-type': type }, body, signal };
  if (upload) return attachUpload(connection, url, init, parse);

  const onSent = onProgress && ((bytes: number) => onProgress({ bytes, total: body.length, reconnecting: false }));
  onSent?.(0);
  const result = await call(connection, url, { ...init, onSent }, parse);
  onSent?.(body.length);
  return result;
}

/** Whether a proxy may have refused the body for its size, or for the time that it took. */
function uploadMayHelp(error: unknown, afterMs: number): boolean {
  if (isProxyTimeout(error) || (isError(error, 'too_large') && error.fromProxy)) return true;
  return afterMs > SLOW_MS && (isError(error, 'network') || (isError(error, 'unavailable') && error.fromProxy));
}

/**
 * Sends a create or a fill. If a proxy refuses the body or times out on it, the content is sent as an upload instead.
 */
export async function post<T>(
  connection: Connection,
  url: string,
  headers: Record<string, string>,
  staged: Staged,
  parse: (text: string) => T,
  options: TransferOptions,
): Promise<T> {
  const send = (via: Connection): Promise<T> => postBody(via, url, headers, staged, parse, options);
  const retrier = createRetrier(connection.retryForMs, options.signal);
  while (staged.split) {
    const started = Date.now();
    try {
      return await send({ ...connection, retryForMs: 0 });
    } catch (error) {
      // If the fill did reach the server, the upload is refused. Repeating the original request then gets its response.
      const uploaded =
        uploadMayHelp(error, Date.now() - started) && (await staged.split(connection, options).catch(() => {}));
      options.signal?.throwIfAborted();
      // Update `staged` in place, so that a repeated commit names the same upload.
      if (uploaded) Object.assign(staged, uploaded, { split: undefined });
      else await retrier.wait(error);
    }
  }
  return send(connection);
}
