// Normalises the content to be sent, whichever form it was given in.

import { invalid, ReadonceError } from '../../protocol/errors.js';
import { DEFAULT_FILENAME } from '../../protocol/filename.js';
import { encode, exactText } from '../../protocol/text.js';
import type { Sendable } from '../../protocol/types.js';
import { type Chunks, chunksOf, joined, streamOfBlob } from './chunks.js';

export interface Source {
  /** Absent for text. */
  filename: string | undefined;
  /** Absent for a stream of unknown length. */
  size: number | undefined;
  chunks: Chunks;
}

/** Fails, with the file's name, unless the stream gives exactly `size` bytes. */
export async function* checked(
  open: () => ReadableStream<Uint8Array> | Chunks,
  filename: string,
  size: number | undefined,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  let seen = 0;
  try {
    const opened = open();
    for await (const chunk of opened instanceof ReadableStream ? chunksOf(opened, signal) : opened) {
      signal?.throwIfAborted();
      if (!(chunk instanceof Uint8Array)) throw invalid('A stream must give Uint8Arrays.');
      seen += chunk.length;
      if (size !== undefined && seen > size) break;
      if (chunk.length > 0) yield chunk;
    }
    if (size !== undefined && seen !== size) throw new Error('it changed while it was read');
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof ReadonceError) throw cause;
    const why = (cause instanceof Error ? cause.message : String(cause)).replace(/\.$/, '');
    throw new ReadonceError('unreadable', `Can't read ${filename}: ${why}. Nothing was stored.`, { filename, cause });
  }
}

function nameOf({ secret, filename }: Sendable): string {
  const ownName = secret instanceof Blob && 'name' in secret ? secret.name : undefined;
  const name = exactText('filename', filename ?? (ownName || DEFAULT_FILENAME));
  if (name === '') throw invalid('filename must not be empty.', 'filename', 'empty');
  return name;
}

export function sourceOf(content: Sendable, signal: AbortSignal): Source {
  const { secret, size } = content;
  if (typeof secret === 'string') {
    const bytes = encode(exactText('secret', secret));
    const filename = content.filename == null ? undefined : nameOf(content);
    return { filename, size: bytes.length, chunks: joined(bytes) };
  }

  const filename = nameOf(content);
  if (secret instanceof Uint8Array) return { filename, size: secret.length, chunks: joined(secret) };
  if (secret instanceof Blob) {
    return { filename, size: secret.size, chunks: checked(() => streamOfBlob(secret), filename, secret.size, signal) };
  }
  if (!(secret instanceof ReadableStream))
    throw invalid('secret must be text, a Uint8Array, a Blob or a ReadableStream.', 'secret');
  if (size !== undefined && !(Number.isSafeInteger(size) && size >= 0))
    throw invalid('size must be a number of bytes.', 'size');
  return { filename, size, chunks: checked(() => secret, filename, size, signal) };
}
