// Reads a small archive in the form that Readonce writes. The sender may be hostile, so it accepts only uncompressed
// entries, and copies no bytes.
import { distinctNames, distinctPaths } from '../../protocol/filename.js';
import { decode } from '../../protocol/text.js';
import { crc32 } from './crc32.js';
import {
  ARCHIVE,
  BASIC_VERSION,
  CENTRAL_HEADER,
  END_RECORD,
  FLAGS,
  LOCAL_HEADER,
  lengthOf,
  METHODS,
  readRecord,
  SIGNATURES,
} from './layout.js';

const MAX_ENTRIES = 100;

export interface Entry {
  /** A name that is safe to save it under, and that no other entry has. */
  name: string;
  /** Its place in the archive, made safe to show. */
  path: string;
  bytes: Uint8Array;
}

type CentralHeader = Record<keyof typeof CENTRAL_HEADER, number>;

/** Throws a RangeError, as reading a record past the end of the archive does. */
function check(condition: unknown): asserts condition {
  if (!condition) throw new RangeError();
}

function textAt(zip: Uint8Array, start: number, length: number): string | undefined {
  return decode(zip.subarray(start, start + length));
}

/** Locates the central directory, in a single-disk archive without a comment. */
function findDirectory(zip: Uint8Array): { start: number; end: number; count: number } {
  const end = zip.length - lengthOf(END_RECORD);
  const record = readRecord(END_RECORD, zip, end);
  check(record.signature === SIGNATURES.end && record.commentLength === 0);
  check(record.disk === 0 && record.directoryDisk === 0 && record.entriesOnDisk === record.entries);
  check(record.entries > 0 && record.entries <= MAX_ENTRIES);
  check(record.directoryOffset + record.directorySize === end);
  return { start: record.directoryOffset, end, count: record.entries };
}

function checkPlainlyStored(central: CentralHeader): void {
  check(central.signature === SIGNATURES.central);
  check((central.flags & (FLAGS.encrypted | FLAGS.stronglyEncrypted)) === 0);
  check(central.method === METHODS.stored && central.compressedSize === central.size);
  check(central.versionNeeded <= BASIC_VERSION && central.disk === 0);
}

/**
 * Returns the offset of an entry's data. Its local and central headers must agree, or another program could extract
 * different files.
 */
function findData(zip: Uint8Array, central: CentralHeader, name: string): number {
  const local = readRecord(LOCAL_HEADER, zip, central.localHeaderOffset);
  const nameStart = central.localHeaderOffset + lengthOf(LOCAL_HEADER);
  check(local.signature === SIGNATURES.local && local.flags === central.flags && local.method === METHODS.stored);
  check(textAt(zip, nameStart, local.nameLength) === name);
  if (!(central.flags & FLAGS.sizesAfterData)) {
    check(local.crc === central.crc && local.compressedSize === central.size && local.size === central.size);
  }
  return nameStart + local.nameLength + local.extraLength;
}

function entriesOf(zip: Uint8Array): Entry[] {
  const directory = findDirectory(zip);
  const distinct = distinctNames();
  const distinctPath = distinctPaths();
  const entries: Entry[] = [];
  let at = directory.start;
  let previousEnd = 0;
  while (entries.length < directory.count) {
    const central = readRecord(CENTRAL_HEADER, zip, at);
    checkPlainlyStored(central);
    const nameStart = at + lengthOf(CENTRAL_HEADER);
    const name = textAt(zip, nameStart, central.nameLength);
    check(name && !name.endsWith('/'));

    const start = findData(zip, central, name);
    const end = start + central.size;
    // Entries must not overlap, so that their total size can't exceed the archive's.
    check(central.localHeaderOffset >= previousEnd && end <= directory.start);
    const bytes = zip.subarray(start, end);
    check(crc32(bytes) === central.crc);

    entries.push({ name: distinct(name), path: distinctPath(name, false), bytes });
    previousEnd = end;
    at = nameStart + central.nameLength + central.extraLength + central.commentLength;
  }
  check(at === directory.end);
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
