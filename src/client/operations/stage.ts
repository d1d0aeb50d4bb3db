// Gets content ready for a create or a fill: in JSON if it is small, and otherwise as an upload or in multipart.
import { invalid } from '../errors.js';
import { toBase64 } from '../rules/base64.js';
import { LARGE_BYTES } from '../rules/limits.js';
import type { Recipient } from '../sealing/sealing.js';
import { collect, joined, splitHead } from '../streams/chunks.js';
import { type Source, sourceOf } from '../streams/source.js';
import { type Connection, call, toJson } from '../transport/calls.js';
import { multipart, type SecretPart } from '../transport/multipart.js';
import { attachUpload, beginUpload, sendUpload, terminateUpload, type Upload } from '../transport/upload.js';
import type { Sendable, TransferOptions } from '../types.js';
import { inUsersTerms, limitedTo, limitsOf } from './limits.js';

export interface Destination {
  /** Present if it is end to end. */
  recipient: Recipient | undefined;
  /** Those that go with the content. */
  fields: object;
  /** The headers that allow an upload. */
  permit: Record<string, string>;
  /** Gets the fields while the upload is still empty, and throws if the server would refuse them in the end. */
  rehearse?(fields: object): Promise<void>;
}

export interface StageOptions extends TransferOptions {
  /** Gets the upload as soon as it exists. The caller then has to delete it after a failure, and can retry that. */
  onUpload?(upload: Upload): void;
}

/** The request that stores what was staged. Each call sends the same request. */
export type Commit<Result> = (connection: Connection, options?: TransferOptions) => Promise<Result>;

/** The body of a create or a fill. */
export interface Staged {
  fields: object;
  /** Makes it multipart. */
  secret?: SecretPart;
  upload?: Upload;
}

/** Reads on until it is clear whether a stream of unknown length is small. */
async function measured(source: Source): Promise<Source> {
  if (source.size !== undefined) return source;
  const { head, rest } = await splitHead(source.chunks, LARGE_BYTES + 1);
  return { ...source, size: head.length <= LARGE_BYTES ? head.length : undefined, chunks: joined(head, rest) };
}

async function asJson(source: Source, { recipient, fields }: Destination): Promise<Staged> {
  const { chunks, filename } = recipient ? await recipient.seal(source) : source;
  return { fields: { ...fields, secret: toBase64(await collect(chunks)), encoding: 'base64', filename } };
}

async function asMultipart(source: Source, { recipient, fields }: Destination): Promise<Staged> {
  if (!recipient) return { fields, secret: { bytes: await collect(source.chunks), filename: source.filename } };
  // A part needs a name to count as bytes. The server drops it.
  return { fields, secret: { bytes: await collect((await recipient.seal(source)).chunks), filename: 'secret.age' } };
}

async function asUpload(
  connection: Connection,
  source: Source,
  to: Destination,
  options: StageOptions,
): Promise<Staged> {
  const { chunks, size, filename } = to.recipient ? await to.recipient.seal(source) : source;
  const upload = await beginUpload(connection, size, to.permit, options.signal);
  options.onUpload?.(upload);
  const fields = { ...to.fields, upload: upload.id, upload_key: upload.key, filename };
  try {
    await to.rehearse?.(fields);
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
    if (source.size === 0) throw invalid('secret must not be empty.');
    const plainText = source.filename === undefined && !to.recipient;
    if (source.size !== undefined && source.size <= LARGE_BYTES) {
      return plainText ? { fields: { ...to.fields, secret: content.secret } } : await asJson(source, to);
    }

    const limits = await limitsOf(connection, options.signal);
    // An upload is always a file, unless the server can't see what it is.
    if (limits?.max_file_bytes && !plainText) {
      const fitsOnlyInBody =
        (source.size ?? 0) > limits.max_file_bytes && limits.max_secret_bytes > limits.max_file_bytes;
      if (!fitsOnlyInBody) return await asUpload(connection, limitedTo(limits.max_file_bytes, source), to, options);
    }
    return await asMultipart(limitedTo(limits?.max_secret_bytes, source), to);
  } finally {
    options.signal?.removeEventListener('abort', stopReading);
    stopReading();
  }
}

export async function post<T>(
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
  const answer = await call(connection, url, { ...init, onSent }, parse).catch(inUsersTerms);
  onSent?.(body.length);
  return answer;
}
