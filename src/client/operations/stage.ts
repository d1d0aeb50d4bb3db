// Prepares content for a create or a fill: as JSON if it is small, and otherwise as an upload.

import { base64 } from '@scure/base';
import { invalid, ReadonceError } from '../../protocol/errors.js';
import { LARGE_BYTES } from '../../protocol/limits.js';
import { formatSize } from '../../protocol/size.js';
import { encode } from '../../protocol/text.js';
import type { Sendable, TransferOptions } from '../../protocol/types.js';
import type { Recipient } from '../sealing/sealing.js';
import { collect, joined, splitHead } from '../streams/chunks.js';
import { type Source, sourceOf } from '../streams/source.js';
import { type Connection, call, limitsOf, toJson } from '../transport/calls.js';
import { stopperFor } from '../transport/exchange.js';
import { beginUpload, sendUpload, terminateUpload, type Upload } from '../transport/upload.js';

/** This is a multiple of three, so that only the last slice is padded. */
const BASE64_SLICE_BYTES = 3 * 16_384;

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

export interface StageOptions extends TransferOptions {
  /** This is called as soon as the upload exists. The caller is responsible for deleting it after a failure. */
  onUpload(upload: Upload): void;
}

/** The body of a create or a fill. */
export interface Staged {
  fields: object;
  /** Present if the field `secret` is to hold these bytes, in base64. */
  binary?: Uint8Array;
  /** Present if the fields name an upload. */
  uploadedBytes?: number;
}

/** The request that stores what was staged. Each call sends the same request. */
export type Commit<Result> = (options: TransferOptions) => Promise<Result>;

function tooLarge(size: number | undefined, limit: number): ReadonceError {
  const exactly = (bytes: number): string => `${formatSize(bytes)} (${bytes} bytes)`;
  const what = size === undefined ? 'The secret is too large' : `The secret is ${exactly(size)}`;
  return new ReadonceError('too_large', `${what}. This server's limit is ${exactly(limit)}. Nothing was stored.`, {
    limit,
    status: 413,
  });
}

/** Throws at once if the size is known, and otherwise at the first byte over the limit. */
function limitedTo(limit: number, source: Source): Source {
  if (source.size !== undefined && source.size > limit) throw tooLarge(source.size, limit);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let seen = 0;
    for await (const chunk of source.chunks) {
      seen += chunk.length;
      if (seen > limit) throw tooLarge(undefined, limit);
      yield chunk;
    }
  }
  return { ...source, chunks: chunks() };
}

/** Reads ahead in a stream of unknown length, until it is clear whether the stream is small. */
async function measured(source: Source): Promise<Source> {
  if (source.size !== undefined) return source;
  const { head, rest } = await splitHead(source.chunks, LARGE_BYTES + 1);
  return { ...source, size: head.length <= LARGE_BYTES ? head.length : undefined, chunks: joined(head, rest) };
}

/** An upload is always a file, so plain text can't be uploaded. End-to-end text can, since it is sent as an age file. */
const isPlainText = ({ filename }: Source, { recipient }: Destination): boolean => filename === undefined && !recipient;

async function asJson({ secret }: Sendable, source: Source, to: Destination): Promise<Staged> {
  if (isPlainText(source, to)) return { fields: { ...to.fields, secret } };
  const { chunks, filename } = to.recipient ? await to.recipient.seal(source) : source;
  return { fields: { ...to.fields, encoding: 'base64', filename }, binary: await collect(chunks) };
}

async function asUpload(
  connection: Connection,
  source: Source,
  to: Destination,
  options: StageOptions,
): Promise<Staged> {
  const { chunks, size, filename } = to.recipient ? await to.recipient.seal(source) : source;
  const upload = await beginUpload(connection, size, to.authHeaders, options.signal);
  options.onUpload(upload);
  const fields = { ...to.fields, upload: upload.id, upload_key: upload.key, filename };
  await to.validateEarly?.(fields);
  return { fields, uploadedBytes: await sendUpload(connection, upload, chunks, options) };
}

export async function stage(
  connection: Connection,
  content: Sendable,
  to: Destination,
  options: StageOptions,
): Promise<Staged> {
  // However this ends, the source is released, even in the middle of a read.
  const reading = stopperFor(options.signal);
  try {
    const source = await measured(sourceOf(content, reading.signal));
    if (source.size === 0) throw invalid('secret must not be empty.', 'secret', 'empty');
    if (source.size !== undefined && source.size <= LARGE_BYTES) return await asJson(content, source, to);

    const { max_secret_bytes: jsonLimit, max_file_bytes: uploadLimit } = await limitsOf(connection, options.signal);
    if (uploadLimit && !isPlainText(source, to)) {
      const fitsOnlyInJson = (source.size ?? 0) > uploadLimit && jsonLimit > uploadLimit;
      if (!fitsOnlyInJson) return await asUpload(connection, limitedTo(uploadLimit, source), to, options);
    }
    // This content is held in memory, which the server's limit bounds.
    return await asJson(content, limitedTo(jsonLimit, source), to);
  } finally {
    reading.stop();
  }
}

/** Encodes binary content in slices, straight into the body. As one string, it would be copied three more times. */
function bodyOf({ fields, binary }: Staged): Uint8Array<ArrayBuffer> {
  if (!binary) return encode(toJson(fields));
  const frame = encode(toJson({ ...fields, secret: '' }));
  const start = frame.length - '"}'.length;
  const body = new Uint8Array(frame.length + 4 * Math.ceil(binary.length / 3));
  body.set(frame);
  for (let at = 0; at < binary.length; at += BASE64_SLICE_BYTES) {
    body.set(encode(base64.encode(binary.subarray(at, at + BASE64_SLICE_BYTES))), start + (at / 3) * 4);
  }
  body.set(frame.subarray(start), body.length - '"}'.length);
  return body;
}

/** Sends a create or a fill. */
export async function post<T>(
  connection: Connection,
  url: string,
  headers: Record<string, string>,
  staged: Staged,
  parse: (text: string) => T,
  { signal, onProgress }: TransferOptions,
): Promise<T> {
  const { uploadedBytes } = staged;
  const body = bodyOf(staged);
  const total = uploadedBytes ?? body.length;
  const report = (bytes: number, reconnecting = false): void => onProgress?.({ bytes, total, reconnecting });
  // A finished upload is retried for as long as its transfer would be, since giving up would waste it.
  const progress = uploadedBytes
    ? { underWay: () => true, onRetry: () => report(total, true) }
    : { onSent: onProgress && report };
  report(uploadedBytes ?? 0);
  const result = await call(connection, url, { method: 'POST', headers, body, signal, ...progress }, parse);
  report(total);
  return result;
}

/** Prepares and commits in one go, and deletes the upload if either fails. */
export async function prepareAndCommit<T>(
  connection: Connection,
  prepare: (options: StageOptions) => Promise<Commit<T>>,
  options: TransferOptions = {},
): Promise<T> {
  let upload: Upload | undefined;
  function onUpload(begun: Upload): void {
    upload = begun;
  }
  try {
    const commit = await prepare({ ...options, onUpload });
    return await commit(options);
  } catch (error) {
    if (upload) await terminateUpload(connection, upload);
    throw error;
  }
}
