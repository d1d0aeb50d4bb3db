// Writes an uncompressed ZIP as a stream, whose size is known beforehand.
import { Zip, ZipPassThrough } from 'fflate/browser';
import { encode } from '../../protocol/text.js';
import { type Chunks, concat } from '../streams/chunks.js';
import { BLOCK_BYTES, BLOCK_HEADER_BYTES, DEFLATE } from './unpack.js';

const UNIX = 3;
const EXTENDED_TIMESTAMP = 0x5455;
const MAX_UINT32 = 0xffffffff;
/** fflate refuses a time outside these years. */
const EARLIEST = new Date(1980, 0, 1).getTime();
const LATEST = new Date(2099, 11, 31).getTime();

export interface ZipEntry {
  /** A folder's name ends in `/`. */
  name: string;
  /** Absent for a pipe. */
  size: number | undefined;
  /** In milliseconds. */
  modified: number;
  /** The Unix mode, including the bits for the type of file. */
  mode: number;
  /** This is called when the entry is about to be written. It must yield exactly `size` bytes. */
  read(): Chunks;
}

const clamp = (value: number, min: number, max: number): number => Math.min(Math.max(value, min), max);

/** A ZIP's own times are local and name no zone, so this field gives the time in UTC. */
function extendedTimestamp(ms: number): Uint8Array {
  // The first byte says that only the modification time follows.
  const field = Uint8Array.of(1, 0, 0, 0, 0);
  new DataView(field.buffer).setUint32(1, clamp(ms / 1000, 0, MAX_UINT32), true);
  return field;
}

/**
 * An entry of uncompressed deflate blocks (RFC 1951, section 3.2.4). A stream's checksum follows its bytes, which Java's
 * ZipInputStream doesn't accept for the method "stored". fflate's own level 0 gives a size that can't be predicted.
 */
class UncompressedFile extends ZipPassThrough {
  constructor({ name, modified, mode }: ZipEntry) {
    super(name);
    this.compression = DEFLATE;
    this.os = UNIX;
    this.attrs = mode * 0x10000;
    this.mtime = clamp(modified, EARLIEST, LATEST);
    this.extra = { [EXTENDED_TIMESTAMP]: extendedTimestamp(modified) };
  }

  protected override process(block: Uint8Array, last: boolean): void {
    const { length } = block;
    const header = Uint8Array.of(last ? 1 : 0, length, length >> 8, ~length, ~length >> 8);
    this.ondata(null, header, false);
    this.ondata(null, block as Uint8Array<ArrayBuffer>, last);
  }
}

/** Every block but the last is full, so the last one may be empty. */
async function* blocksOf(chunks: Chunks): AsyncGenerator<Uint8Array> {
  let rest: Uint8Array = new Uint8Array(0);
  for await (const chunk of chunks) {
    rest = rest.length > 0 ? concat([rest, chunk]) : chunk;
    for (; rest.length >= BLOCK_BYTES; rest = rest.subarray(BLOCK_BYTES)) yield rest.subarray(0, BLOCK_BYTES);
  }
  yield rest;
}

export async function* writeZip(entries: ZipEntry[]): AsyncGenerator<Uint8Array> {
  const written: Uint8Array[] = [];
  let writtenBytes = 0;
  const zip = new Zip((error, bytes) => {
    if (error) throw error;
    written.push(bytes);
    writtenBytes += bytes.length;
  });
  for (const entry of entries) {
    const file = new UncompressedFile(entry);
    zip.add(file);
    for await (const block of blocksOf(entry.read())) {
      file.push(block, block.length < BLOCK_BYTES);
      // Small files are gathered, because every later stream has a cost for each chunk.
      if (writtenBytes < BLOCK_BYTES) continue;
      writtenBytes = 0;
      yield concat(written.splice(0));
    }
  }
  zip.end();
  yield* written;
}

/**
 * Returns the archive's size, or undefined if the size of any entry is unknown. The numbers are the lengths of the
 * records in PKWARE's APPNOTE.TXT, section 4.3, which are longer for ZIP64.
 */
export function zipSize(entries: ZipEntry[]): number | undefined {
  let offset = 0;
  let directory = 0;
  for (const { name, size } of entries) {
    if (size === undefined) return undefined;
    const data = size + (Math.floor(size / BLOCK_BYTES) + 1) * BLOCK_HEADER_BYTES;
    const nameAndTime = encode(name).length + 9;
    const localHeader = 30 + nameAndTime;
    const dataDescriptor = data > MAX_UINT32 ? 24 : 16;
    directory += 46 + nameAndTime + (Math.max(data, offset) > MAX_UINT32 ? 28 : 0);
    offset += localHeader + data + dataDescriptor;
  }
  const endRecords = offset > MAX_UINT32 ? 98 : 22;
  return offset + directory + endRecords;
}
