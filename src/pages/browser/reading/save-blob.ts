// Collects a large file in a Blob, for browsers that can't save a stream.
import { type Chunks, joined, streamOf } from '../../../client/streams/chunks.js';

/**
 * Chromium and Firefox can hold a Blob of this size on any ordinary device. Larger ones depend on its memory and disk.
 */
export const SAFE_BLOB_BYTES = 512 * 1024 * 1024;
const PIECE_BYTES = 8 * 1024 * 1024;

/** Never use the file's own MIME type, with which the browser could render it as a page of this origin. */
export function asDownload(parts: (Blob | Uint8Array)[]): Blob {
  return new Blob(parts as BlobPart[], { type: 'application/octet-stream' });
}

/**
 * Reads the last byte, because a Blob that the browser had no space for looks normal and fails only when it is read.
 */
async function checkReadable(blob: Blob): Promise<Blob> {
  await blob.slice(-1).arrayBuffer();
  return blob;
}

/**
 * Builds the Blob from a stream. For Blobs that are built directly from bytes, Chromium may allow only 500 MiB in
 * total, and doesn't move them to disk.
 */
async function pieceOf(parts: Uint8Array[]): Promise<Blob> {
  return checkReadable(await new Response(streamOf(joined(...parts))).blob());
}

/** Stores the file as many small Blobs, which the browser can move out of the tab's memory and to disk. */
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
  return checkReadable(asDownload(pieces)).catch(fail);
}
