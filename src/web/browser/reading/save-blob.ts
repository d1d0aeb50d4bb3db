// A large file, where the browser can't save a stream.
import { type Chunks, joined, streamOf } from '../../../client/streams/chunks.js';

/** Chromium and Firefox hold this much on any ordinary device. How much more depends on its memory and disk. */
export const SURELY_HELD_BYTES = 512 * 1024 * 1024;
const PIECE_BYTES = 8 * 1024 * 1024;

/** Never the file's own type, which could make it a page of this origin. */
export function asDownload(parts: (Blob | Uint8Array)[]): Blob {
  return new Blob(parts as BlobPart[], { type: 'application/octet-stream' });
}

/** A Blob for which there was no room looks like any other, and fails only when it is read. */
async function proven(blob: Blob): Promise<Blob> {
  await blob.slice(-1).arrayBuffer();
  return blob;
}

/** By way of a stream: of Blobs that are made from bytes, Chromium may hold only 500 MiB, and none on its disk. */
async function pieceOf(parts: Uint8Array[]): Promise<Blob> {
  return proven(await new Response(streamOf(joined(...parts))).blob());
}

/** The browser may move each piece out of the tab, and to its disk. */
export async function holdInPieces(chunks: Chunks, failure: Error): Promise<Blob> {
  const fail = (): Promise<never> => Promise.reject(failure);
  const pieces: Blob[] = [];
  let parts: Uint8Array[] = [];
  let size = 0;
  async function handOver(): Promise<void> {
    pieces.push(await pieceOf(parts).catch(fail));
    parts = [];
    size = 0;
  }

  for await (const chunk of chunks) {
    parts.push(chunk);
    size += chunk.length;
    if (size >= PIECE_BYTES) await handOver();
  }
  await handOver();
  return proven(asDownload(pieces)).catch(fail);
}
