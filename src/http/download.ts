// Sends a revealed secret as raw bytes or as JSON. The view is spent, so nothing here may refuse the request.

import type { Content, Label } from '../crypto/content.js';
import { attachment } from '../protocol/attachment.js';
import { TEXT_FILENAME } from '../protocol/filename.js';
import type { Delivery } from '../secrets/delivery.js';
import type { Context } from './context.js';
import { base64Pieces, SLICE_BYTES, slices, textPieces } from './pieces.js';
import { JSON_TYPE, respondInPieces } from './respond.js';

/**
 * Progress is visible only when a whole write has completed, so a part is sent in several writes for the sake of slow
 * clients.
 */
const WRITE_BYTES = 256 * 1024;
/** If a client received the previous part within this time, the next part is sent in one write, which uses less CPU. */
const FAST_PART_MS = 20;

/**
 * nginx buffers this much of a response in a file, and then stops reading until it has passed all of it on. That looks
 * like a stalled reader, and the node would abort the download.
 */
const NGINX_BUFFER_BYTES = 1024 ** 3;

type Range = { start: number; end?: number | undefined };

function describe({ filename, endToEnd }: Label): { kind: string; name: string } {
  if (endToEnd) return { kind: 'age', name: 'secret.age' };
  return filename ? { kind: 'file', name: filename } : { kind: 'text', name: TEXT_FILENAME };
}

async function* sliced(parts: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let fast = false;
  for await (const part of parts) {
    const started = performance.now();
    yield* slices(part, fast ? part.length : WRITE_BYTES);
    fast = performance.now() - started < FAST_PART_MS;
  }
}

export function downloadHeaders(content: Label & { size: number }, range?: Range): Record<string, string> {
  const { kind, name } = describe(content);
  const { size } = content;
  const start = range?.start ?? 0;
  const end = Math.min(range?.end ?? size, size);
  return {
    'content-type': 'application/octet-stream',
    'content-length': String(end - start),
    'content-disposition': attachment(name),
    'readonce-content': kind,
    // A proxy that re-chunks the response drops Content-Length. This header still lets a client detect a truncated
    // file.
    'readonce-size': String(size),
    ...(range && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
    ...(end - start >= NGINX_BUFFER_BYTES && { 'x-accel-buffering': 'no' }),
  };
}

/** `range` must be the range that was passed to the read, because `content` holds only those bytes. */
export function respondWithDownload(c: Context, content: Delivery, range?: Range): Response | Promise<Response> {
  const status = range ? 206 : 200;
  const headers = downloadHeaders(content, range);
  if ('pieces' in content) return respondInPieces(c, status, headers, sliced(content.pieces()));
  if (content.bytes.length <= SLICE_BYTES / 6) return c.body(content.bytes as Buffer<ArrayBuffer>, status, headers);
  return respondInPieces(c, status, headers, slices(content.bytes));
}

function* jsonPieces({ bytes, filename, endToEnd }: Content): Iterable<string> {
  yield '{"secret":"';
  if (filename || endToEnd) yield* base64Pieces(bytes);
  else for (const text of textPieces(bytes)) yield JSON.stringify(text).slice(1, -1);
  if (endToEnd) yield '","encoding":"age"}';
  else yield filename ? `","encoding":"base64","filename":${JSON.stringify(filename)}}` : '"}';
}

export function respondWithSecretJson(c: Context, content: Content): Response | Promise<Response> {
  const pieces = jsonPieces(content);
  // JSON may need six bytes to encode one.
  const small = content.bytes.length <= SLICE_BYTES / 6;
  return small ? c.body([...pieces].join(''), 200, JSON_TYPE) : respondInPieces(c, 200, JSON_TYPE, pieces);
}
