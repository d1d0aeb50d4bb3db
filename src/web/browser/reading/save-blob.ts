// A large file, where the browser can't save a stream.
import { type Chunks, concat } from '../../../client/streams/chunks.js';

/** Chromium and Firefox hold this much on any ordinary device. How much more depends on its memory and disk. */
export const SURELY_HELD_BYTES = 512 * 1024 * 1024;
const PIECE_BYTES = 8 * 1024 * 1024;

/** Never the file's own type, which could make it a page of this origin. */
export function asDownload(parts: (Blob | Uint8Array)[]): Blob {
  return new Blob(parts as BlobPart[], { type: 'application/octet-stream' });
}

/** The browser may move each piece out of the tab, and to its disk. */
export async function holdInPieces(chunks: Chunks, failure: Error): Promise<Blob> {
  const pieces: Blob[] = [];
  let parts: Uint8Array[] = [];
  let size = 0;
  async function handOver(): Promise<void> {
    // `new Blob` says nothing when there is no room, and fails only when it is read.
    pieces.push(await new Response(concat(parts)).blob().catch(() => Promise.reject(failure)));
    parts = [];
    size = 0;
  }

  for await (const chunk of chunks) {
    parts.push(chunk);
    size += chunk.length;
    if (size >= PIECE_BYTES) await handOver();
  }
  await handOver();
  return asDownload(pieces);
}
