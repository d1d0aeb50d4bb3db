// Bundles several items into one secret: an uncompressed ZIP, streamed on the sender's device.

import { invalid } from '../../protocol/errors.js';
import { distinctPaths } from '../../protocol/filename.js';
import { exactText } from '../../protocol/text.js';
import type { Sendable } from '../../protocol/types.js';
import { type Chunks, joined, streamOf, streamOfBlob } from '../streams/chunks.js';
import { checked } from '../streams/source.js';
import { ARCHIVE, MESSAGE } from './unpack.js';
import { writeZip, type ZipEntry, zipSize } from './zip.js';

/** Without ZIP64, an archive stores its number of entries in two bytes. The limit also bounds the list in memory. */
export const MAX_ITEMS = 0xffff - 1;
/** Only the owner can read what is unpacked. */
const MODES = { folder: 0o040700, executable: 0o100700, file: 0o100600 };

export interface FileItem {
  /** The path in the archive, with `/` between folders. */
  path: string;
  /** Absent for a pipe. */
  size: number | undefined;
  /**
   * This is called only when the file is about to be read, so that only one is open at a time. A stream can be
   * cancelled while it waits, but costs more than reading a small file does.
   */
  open(): ReadableStream<Uint8Array> | Chunks;
  /** In milliseconds. The default is now. */
  modified?: number | undefined;
  executable?: boolean | undefined;
}

/** A folder needs an item of its own only if it is empty. */
export interface FolderItem {
  folder: string;
}

export type Item = FileItem | FolderItem;

export function blobItem(path: string, blob: Blob, modified?: number): FileItem {
  return { path, size: blob.size, open: () => streamOfBlob(blob), modified };
}

function zip(items: Item[]): Sendable {
  if (items.length > MAX_ITEMS) {
    throw invalid(
      `That is ${items.length} files, and an archive can hold at most ${MAX_ITEMS}. Pack them into one file first.`,
    );
  }
  const distinct = distinctPaths();
  const now = Date.now();
  const reading = new AbortController();
  const entries = items.map((item): ZipEntry => {
    if ('folder' in item)
      return { name: distinct(item.folder, true), size: 0, modified: now, mode: MODES.folder, read: joined };
    const { path, size, modified = now, executable } = item;
    const read = () => checked(() => item.open(), path, size, reading.signal);
    return { name: distinct(path, false), size, modified, mode: executable ? MODES.executable : MODES.file, read };
  });
  return { secret: streamOf(writeZip(entries), () => reading.abort()), filename: ARCHIVE, size: zipSize(entries) };
}

/** Text alone, or one file alone, is sent without an archive. No file is read until the result is. */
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
