// Writes an uncompressed ZIP as a stream. Its layout follows from what its readers need:
//
// - Java's ZipInputStream accepts a stored entry only if its checksum precedes its bytes, so a small file is buffered.
// - Our own pages, including those of earlier releases, can list only stored entries.
// - A large file can't be buffered. It is written as uncompressed deflate blocks, which the checksum may follow.
// - A ZIP's own times are local and name no zone, so each entry also has its time in UTC.
import { encode } from '../../protocol/text.js';
import { type Chunks, concat } from '../streams/chunks.js';
import { crc32 } from './crc32.js';
import {
  BASIC_VERSION,
  CENTRAL_HEADER,
  END_RECORD,
  FLAGS,
  LOCAL_HEADER,
  METHODS,
  SIGNATURES,
  ZIP64_VERSION,
} from './layout.js';

/** A file of up to this size is held in memory. It is above the default size up to which a page lists an archive. */
const MAX_STORED_ENTRY_BYTES = 16 * 1024 * 1024;
const BLOCK_BYTES = 0xffff;
/** In a field of four bytes, this value means that the real one is in a ZIP64 field. */
const ZIP64 = 0xffffffff;
const MADE_ON_UNIX = 3 << 8;
const EXTRA_FIELDS = { zip64: 0x0001, utcTime: 0x5455 };
const MORE_SIGNATURES = { descriptor: 0x08074b50, zip64End: 0x06064b50, zip64Locator: 0x07064b50 };
/** A ZIP's dates reach from 1980 to 2107, in local time. */
const EARLIEST = new Date(1980, 0, 1).getTime();
const LATEST = new Date(2107, 11, 31).getTime();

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

interface Sums {
  crc: number;
  size: number;
  compressedSize: number;
}

type Field = [value: number, width: 1 | 2 | 4 | 8];

/** Little-endian. */
function pack(...fields: Field[]): Uint8Array {
  const bytes: number[] = [];
  for (const [value, width] of fields) {
    for (let at = 0; at < width; at++) bytes.push(Math.floor(value / 256 ** at) % 256);
  }
  return Uint8Array.from(bytes);
}

/** Encodes a record. A missing field is 0, and a value that doesn't fit is replaced by the ZIP64 marker. */
function record<Name extends string>(
  layout: Record<Name, 2 | 4>,
  values: Partial<Record<NoInfer<Name>, number>>,
): Uint8Array {
  return pack(
    ...(Object.keys(layout) as Name[]).map((name): Field => [Math.min(values[name] ?? 0, ZIP64), layout[name]]),
  );
}

const isStored = ({ size }: ZipEntry): boolean => size !== undefined && size <= MAX_STORED_ENTRY_BYTES;

function dosTime(ms: number): number {
  const date = new Date(Math.min(Math.max(ms, EARLIEST), LATEST));
  const day = ((date.getFullYear() - 1980) << 9) | ((date.getMonth() + 1) << 5) | date.getDate();
  return day * 0x10000 + ((date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1));
}

/** Returns what the local and the central header have in common: the fields, the name and the extra field. */
function describe(entry: ZipEntry) {
  const name = encode(entry.name);
  const seconds = Math.min(Math.max(Math.floor(entry.modified / 1000), 0), 0xffffffff);
  // This is the extended timestamp field. Its flag says that it holds only the modification time.
  const time = pack([EXTRA_FIELDS.utcTime, 2], [5, 2], [1, 1], [seconds, 4]);
  const fields = {
    versionNeeded: BASIC_VERSION,
    flags: FLAGS.utf8 | (isStored(entry) ? 0 : FLAGS.sizesAfterData),
    method: isStored(entry) ? METHODS.stored : METHODS.deflated,
    modified: dosTime(entry.modified),
    nameLength: name.length,
    extraLength: time.length,
  };
  return { fields, name, time };
}

function localHeader(entry: ZipEntry, sums?: Sums): Uint8Array {
  const { fields, name, time } = describe(entry);
  return concat([record(LOCAL_HEADER, { signature: SIGNATURES.local, ...fields, ...sums }), name, time]);
}

function dataDescriptor({ crc, compressedSize, size }: Sums): Uint8Array {
  const width = compressedSize > ZIP64 ? 8 : 4;
  return pack([MORE_SIGNATURES.descriptor, 4], [crc, 4], [compressedSize, width], [size, width]);
}

function centralHeader(entry: ZipEntry, sums: Sums, localHeaderOffset: number): Uint8Array {
  const { fields, name, time } = describe(entry);
  const large = [sums.size, sums.compressedSize, localHeaderOffset]
    .filter((value) => value >= ZIP64)
    .map((value): Field => [value, 8]);
  const zip64 = large.length > 0 ? pack([EXTRA_FIELDS.zip64, 2], [8 * large.length, 2], ...large) : pack();
  const header = record(CENTRAL_HEADER, {
    signature: SIGNATURES.central,
    ...fields,
    ...sums,
    versionMadeBy: MADE_ON_UNIX | ZIP64_VERSION,
    versionNeeded: large.length > 0 ? ZIP64_VERSION : BASIC_VERSION,
    extraLength: zip64.length + time.length,
    externalAttributes: entry.mode * 0x10000,
    localHeaderOffset,
  });
  return concat([header, name, zip64, time]);
}

/** The list of entries, and the records that end the archive. */
function directory(headers: Uint8Array[], directoryOffset: number): Uint8Array {
  const list = concat(headers);
  const entries = headers.length;
  const end = record(END_RECORD, {
    signature: SIGNATURES.end,
    entriesOnDisk: entries,
    entries,
    directorySize: list.length,
    directoryOffset,
  });
  if (directoryOffset < ZIP64) return concat([list, end]);

  // APPNOTE.TXT 4.3.14 and 4.3.15. The zeros are numbers of disks.
  const zip64End = concat([
    pack([MORE_SIGNATURES.zip64End, 4], [44, 8], [ZIP64_VERSION, 2], [ZIP64_VERSION, 2], [0, 4], [0, 4]),
    pack([entries, 8], [entries, 8], [list.length, 8], [directoryOffset, 8]),
  ]);
  const locator = pack([MORE_SIGNATURES.zip64Locator, 4], [0, 4], [directoryOffset + list.length, 8], [1, 4]);
  return concat([list, zip64End, locator, end]);
}

/** RFC 1951, section 3.2.4. */
function blockHeader(length: number, last: boolean): Uint8Array {
  return pack([last ? 1 : 0, 1], [length, 2], [0xffff - length, 2]);
}

/** Every block but the last is full, so that the size of the whole is known beforehand. */
function deflatedSize(size: number): number {
  return size + (Math.floor(size / BLOCK_BYTES) + 1) * blockHeader(0, true).length;
}

async function* storedEntry(entry: ZipEntry): AsyncGenerator<Uint8Array, Sums> {
  const chunks: Uint8Array[] = [];
  let crc = 0;
  for await (const chunk of entry.read()) {
    crc = crc32(chunk, crc);
    chunks.push(chunk);
  }
  const sums = { crc, size: entry.size ?? 0, compressedSize: entry.size ?? 0 };
  yield localHeader(entry, sums);
  yield* chunks;
  return sums;
}

async function* deflatedEntry(entry: ZipEntry): AsyncGenerator<Uint8Array, Sums> {
  yield localHeader(entry);
  let crc = 0;
  let size = 0;
  let block: Uint8Array[] = [];
  for await (let rest of entry.read()) {
    crc = crc32(rest, crc);
    while (rest.length > 0) {
      const slice = rest.subarray(0, BLOCK_BYTES - (size % BLOCK_BYTES));
      rest = rest.subarray(slice.length);
      size += slice.length;
      block.push(slice);
      if (size % BLOCK_BYTES > 0) continue;
      yield concat([blockHeader(BLOCK_BYTES, false), ...block]);
      block = [];
    }
  }
  const sums = { crc, size, compressedSize: deflatedSize(size) };
  yield concat([blockHeader(size % BLOCK_BYTES, true), ...block, dataDescriptor(sums)]);
  return sums;
}

/** Returns an entry's length, from its local header to its last byte. */
function entryLength(entry: ZipEntry, sums: Sums): number {
  return localHeader(entry).length + sums.compressedSize + (isStored(entry) ? 0 : dataDescriptor(sums).length);
}

export async function* writeZip(entries: ZipEntry[]): AsyncGenerator<Uint8Array> {
  const headers: Uint8Array[] = [];
  let offset = 0;
  for (const entry of entries) {
    const sums = yield* isStored(entry) ? storedEntry(entry) : deflatedEntry(entry);
    headers.push(centralHeader(entry, sums, offset));
    offset += entryLength(entry, sums);
  }
  yield directory(headers, offset);
}

/** Returns the archive's size, or undefined if the size of any entry is unknown. */
export function zipSize(entries: ZipEntry[]): number | undefined {
  const headers: Uint8Array[] = [];
  let offset = 0;
  for (const entry of entries) {
    const { size } = entry;
    if (size === undefined) return undefined;
    const sums = { crc: 0, size, compressedSize: isStored(entry) ? size : deflatedSize(size) };
    headers.push(centralHeader(entry, sums, offset));
    offset += entryLength(entry, sums);
  }
  return offset + directory(headers, offset).length;
}
