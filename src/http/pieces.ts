// Encodes a large secret in pieces, so that no encoded copy of the whole is held in memory.
import { StringDecoder } from 'node:string_decoder';

/** A multiple of three, so that the base64 of the slices is the base64 of the whole. */
export const SLICE_BYTES = 96 * 1024;

export function* slices(bytes: Buffer, size = SLICE_BYTES): Iterable<Buffer> {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** Text in pieces that never split a character. */
export function* textPieces(bytes: Buffer): Iterable<string> {
  const decoder = new StringDecoder();
  for (const slice of slices(bytes)) yield decoder.write(slice);
}

export function* base64Pieces(bytes: Buffer): Iterable<string> {
  for (const slice of slices(bytes)) yield slice.toString('base64');
}
