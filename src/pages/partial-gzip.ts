// Compresses only the public part of a page that also holds a secret. The rest is written as uncompressed blocks, so
// that the response's length doesn't depend on the secret's content (the BREACH attack).
import { constants, crc32, deflateRawSync } from 'node:zlib';

/** RFC 1952: the magic number, the method deflate, no flags, no time, and an unknown system. */
const GZIP_HEADER = Buffer.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);

/** `text` has to contain `publicPart`. */
export function gzipOnly(publicPart: string, text: string): Buffer {
  const start = text.indexOf(publicPart);
  if (start < 0) throw new Error("the page doesn't contain its public part");
  // A flush ends on a whole byte and leaves the stream open, so the next piece's blocks can follow it.
  const open = { finishFlush: constants.Z_FULL_FLUSH };
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(crc32(text), 0);
  trailer.writeUInt32LE(Buffer.byteLength(text), 4);
  return Buffer.concat([
    GZIP_HEADER,
    deflateRawSync(text.slice(0, start), { ...open, level: 0 }),
    deflateRawSync(publicPart, open),
    deflateRawSync(text.slice(start + publicPart.length), { level: 0 }),
    trailer,
  ]);
}
