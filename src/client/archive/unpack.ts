// Reads a small archive in the form that Readonce writes. The sender may be hostile, so nothing is decompressed: a
// library's inflater can be made to run for minutes. The offsets are those of PKWARE's APPNOTE.TXT, section 4.3.

import { distinctNames, distinctPaths } from '../../protocol/filename.js';
import { decode } from '../../protocol/text.js';
import { concat } from '../streams/chunks.js';

export const ARCHIVE = 'readonce.zip';
export const MESSAGE = 'message.txt';

export const DEFLATE = 8;
/** The largest uncompressed deflate block (RFC 1951, section 3.2.4), and the size of its header. */
export const BLOCK_BYTES = 0xffff;
export const BLOCK_HEADER_BYTES = 5;

const STORED = 0;
const ENCRYPTED = 1;
const SIGNATURES = { local: 0x04034b50, central: 0x02014b50, end: 0x06054b50 };
const MAX_ENTRIES = 100;
const MAX_NAME_BYTES = 1024;

export interface Entry {
  /** A name that is safe to save it under, and that no other entry has. */
  name: string;
  /** Its place in the archive, made safe to show. */
  path: string;
  bytes: Uint8Array;
}

function check(condition: unknown): asserts condition {
  if (!condition) throw new RangeError('Readonce writes no such archive.');
}

/** These throw a RangeError past the end of the bytes. */
const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView => new DataView(buffer, byteOffset, length);
const uint16 = (bytes: Uint8Array, at: number): number => viewOf(bytes).getUint16(at, true);
const uint32 = (bytes: Uint8Array, at: number): number => viewOf(bytes).getUint32(at, true);

/** Joins uncompressed deflate blocks, of which all but the last are full. */
function joinBlocks(data: Uint8Array): Uint8Array {
  const blocks: Uint8Array[] = [];
  for (let at = 0; at < data.length; at += BLOCK_HEADER_BYTES + BLOCK_BYTES) {
    const start = at + BLOCK_HEADER_BYTES;
    const block = data.subarray(start, start + BLOCK_BYTES);
    const isLast = start + block.length === data.length;
    check(data[at] === Number(isLast) && uint16(data, at + 1) === block.length);
    blocks.push(block);
  }
  return concat(blocks);
}

/** An entry's local and central headers must agree, or another program could extract different files. */
function readEntry(local: Uint8Array, central: Uint8Array): { name: string; bytes: Uint8Array; length: number } {
  check(uint32(local, 0) === SIGNATURES.local && uint32(central, 0) === SIGNATURES.central);
  const method = uint16(central, 10);
  check([STORED, DEFLATE].includes(method) && uint16(local, 8) === method && !(uint16(central, 8) & ENCRYPTED));

  const nameBytes = uint16(central, 28);
  const name = decode(central.subarray(46, 46 + nameBytes));
  check(name && !name.endsWith('/') && nameBytes <= MAX_NAME_BYTES);
  check(decode(local.subarray(30, 30 + uint16(local, 26))) === name);

  const start = 30 + nameBytes + uint16(local, 28);
  const length = start + uint32(central, 20);
  const data = local.subarray(start, length);
  const bytes = method === STORED ? data : joinBlocks(data);
  check(bytes.length === uint32(central, 24));
  return { name, bytes, length };
}

function entriesOf(zip: Uint8Array): Entry[] {
  const end = zip.subarray(-22);
  const count = uint16(end, 10);
  check(uint32(end, 0) === SIGNATURES.end && count > 0 && count <= MAX_ENTRIES);

  const distinct = distinctNames();
  const distinctPath = distinctPaths();
  const entries: Entry[] = [];
  let central = zip.subarray(uint32(end, 16), -end.length);
  let previousEnd = 0;
  while (entries.length < count) {
    // Entries must not overlap, so that their total size can't exceed the archive's.
    const offset = uint32(central, 42);
    check(offset >= previousEnd);
    const { name, bytes, length } = readEntry(zip.subarray(offset), central);
    entries.push({ name: distinct(name), path: distinctPath(name, false), bytes });
    previousEnd = offset + length;
    central = central.subarray(46 + uint16(central, 28) + uint16(central, 30) + uint16(central, 32));
  }
  check(central.length === 0);
  return entries;
}

/** Returns undefined for any other file, which is then offered as a download. */
export function unpack(filename: string | undefined, bytes: Uint8Array): Entry[] | undefined {
  try {
    return filename === ARCHIVE ? entriesOf(bytes) : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
