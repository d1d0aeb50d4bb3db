// Reads input whose length is unknown until it ends.
import { fstatSync, readSync } from 'node:fs';
import { type Chunks, joined, splitHead } from '../../client/streams/chunks.js';
import { type Connection, limitsOf } from '../../client/transport/calls.js';
import { LARGE_BYTES } from '../../protocol/limits.js';
import { fileFailure } from '../exit.js';
import { checkUnchanged } from './files.js';

export interface Piped {
  /** The first bytes, which are all of the input unless `rest` is set. */
  head: Uint8Array;
  /** This is set if the input is larger than the server accepts in one request body. */
  rest?: Chunks;
}

async function* named(stream: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  try {
    yield* stream;
  } catch (error) {
    throw fileFailure(`read ${name}`, error);
  }
}

/** Reads as much as could go in one body, and leaves the rest to be streamed. */
export async function readPipe(
  connection: Connection,
  stream: AsyncIterable<Uint8Array>,
  name: string,
): Promise<Piped> {
  const start = await splitHead(named(stream, name), LARGE_BYTES + 1);
  if (start.head.length <= LARGE_BYTES) return { head: start.head };

  const { max_secret_bytes: bodyLimit } = await limitsOf(connection, undefined);
  const { head, rest } = await splitHead(joined(start.head, start.rest), bodyLimit + 1);
  return head.length <= bodyLimit ? { head } : { head, rest };
}

/** If standard input is redirected from a file, this fails when that file changes while it is read. */
export async function* standardInputChunks(): AsyncGenerator<Uint8Array> {
  const before = fstatSync(0);
  for await (const chunk of process.stdin) {
    if (before.isFile()) checkUnchanged(before, fstatSync(0));
    yield chunk;
  }
  if (before.isFile()) checkUnchanged(before, fstatSync(0));
}

/** With `< file` the length is known, unless another program has already read part of that file. */
export function sizeOfStandardInput(head: Uint8Array): number | undefined {
  const stats = fstatSync(0);
  if (!stats.isFile()) return undefined;
  const start = Buffer.alloc(head.length);
  readSync(0, start, 0, start.length, 0);
  return start.equals(head) ? stats.size : undefined;
}
