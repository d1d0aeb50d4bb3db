// Several things in one secret: an uncompressed ZIP, made as a stream on the sender's device.
import { makeZip, predictLength } from 'client-zip';
import { invalid } from '../errors.js';
import { distinctPaths } from '../rules/filename.js';
import { encode, exactText } from '../rules/text.js';
import { type Chunks, chunksOf, streamOf, streamOfBlob } from '../streams/chunks.js';
import { checked } from '../streams/source.js';
import type { Sendable } from '../types.js';
import { ARCHIVE, BASIC_VERSION, CENTRAL_HEADER, END_RECORD, lengthOf, MESSAGE, offsetOf } from './layout.js';

/** The library writes ZIP64 for large sizes, but not for a count that outgrows its two bytes. */
export const MOST_ITEMS = 0xffff - 1;
const ZIP64_FROM_BYTES = 0xffffffff;
/** A ZIP's dates reach from 1980 to 2107, in local time. */
const EARLIEST = new Date(1980, 0, 1).getTime();
const LATEST = new Date(2107, 11, 31).getTime();

export interface FileItem {
  /** With `/` between folders. */
  path: string;
  /** Absent for a pipe. */
  size: number | undefined;
  /** Called when the file's turn comes, so that only one is open at a time. */
  open(): ReadableStream<Uint8Array>;
  /** In milliseconds. The default is now. */
  modified?: number | undefined;
  executable?: boolean | undefined;
}

/** Needed only for one that is empty. */
export interface FolderItem {
  folder: string;
}

export type Item = FileItem | FolderItem;

export function blobItem(path: string, blob: Blob, modified?: number): FileItem {
  return { path, size: blob.size, open: () => streamOfBlob(blob), modified };
}

function dateOf(ms = Date.now()): Date {
  return new Date(Math.min(Math.max(ms, EARLIEST), LATEST));
}

/** Only the owner can read what is unpacked. */
function* inputsOf(entries: { name: string; item: Item }[], signal: AbortSignal) {
  for (const { name, item } of entries) {
    if ('folder' in item) yield { name, lastModified: dateOf(), mode: 0o700 };
    else {
      const input = streamOf(checked(() => item.open(), item.path, item.size, signal));
      yield { name, input, lastModified: dateOf(item.modified), mode: item.executable ? 0o700 : 0o600 };
    }
  }
}

/**
 * The library marks every entry as needing ZIP64, and readers' pages unpack no such archive. This gives the places of
 * those marks in an archive that needs none: one in each header of the directory, which comes last but for the end record.
 */
function versionMarks(names: string[], size: number): number[] {
  let header = size - lengthOf(END_RECORD);
  return names
    .toReversed()
    .map((name) => {
      header -= lengthOf(CENTRAL_HEADER) + encode(name).length;
      return header + offsetOf(CENTRAL_HEADER, 'versionNeeded');
    })
    .reverse();
}

async function* withBasicVersion(zip: Chunks, marks: number[]): AsyncGenerator<Uint8Array> {
  let position = 0;
  let next = 0;
  for await (const chunk of zip) {
    const end = position + chunk.length;
    for (let mark = marks[next]; mark !== undefined && mark < end; mark = marks[++next]) {
      chunk[mark - position] = BASIC_VERSION;
    }
    position = end;
    yield chunk;
  }
}

function zip(items: Item[]): Sendable {
  if (items.length > MOST_ITEMS) {
    throw invalid(`That is ${items.length} files, and an archive takes ${MOST_ITEMS}. Pack them into one file first.`);
  }
  const distinct = distinctPaths();
  const entries = items.map((item) => ({
    item,
    name: 'folder' in item ? distinct(item.folder, true) : distinct(item.path, false),
  }));

  const sized = items.every((item) => 'folder' in item || item.size !== undefined);
  const metadata = entries.map(({ name, item }) => ('folder' in item ? { name } : { name, size: item.size ?? 0 }));
  const size = sized ? Number(predictLength(metadata)) : undefined;
  const names = entries.map(({ name }) => name);
  const marks = size !== undefined && size < ZIP64_FROM_BYTES ? versionMarks(names, size) : [];

  const reading = new AbortController();
  async function* chunks(): AsyncGenerator<Uint8Array> {
    yield* withBasicVersion(chunksOf(makeZip(inputsOf(entries, reading.signal))), marks);
  }
  return { secret: streamOf(chunks(), () => reading.abort()), filename: ARCHIVE, size };
}

/** Text alone and one file alone go as they are. Nothing is read until the result is. */
export function bundle(text: string, items: Item[]): Sendable {
  const [first] = items;
  if (!first) return { secret: text };
  if (text) return zip([blobItem(MESSAGE, new Blob([exactText('secret', text)])), ...items]);
  if (items.length > 1 || 'folder' in first || first.path.includes('/')) return zip(items);
  const { path, size } = first;
  const reading = new AbortController();
  const chunks = checked(() => first.open(), path, size, reading.signal);
  return { secret: streamOf(chunks, () => reading.abort()), filename: path, size };
}
