// Reads a small archive in the form that Readonce writes. The sender may be hostile.
import { type UnzipFileInfo, unzipSync } from 'fflate/browser';
import { distinctNames, distinctPaths } from '../../protocol/filename.js';

export const ARCHIVE = 'readonce.zip';
export const MESSAGE = 'message.txt';

const MAX_ENTRIES = 100;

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

function entriesOf(zip: Uint8Array): Entry[] {
  const sizes = new Map<string, number>();
  let total = 0;
  // fflate calls this before it allocates memory for an entry.
  function admit({ name, size, originalSize }: UnzipFileInfo): true {
    check(name && !name.endsWith('/') && !sizes.has(name) && sizes.size < MAX_ENTRIES);
    // Entries that are compressed, or that share their bytes, could add up to any size.
    total += size;
    check(originalSize <= size && total <= zip.length);
    sizes.set(name, originalSize);
    return true;
  }
  const files = unzipSync(zip, { filter: admit });
  check(sizes.size > 0);

  const distinct = distinctNames();
  const distinctPath = distinctPaths();
  return Array.from(sizes, ([name, size]) => {
    const bytes = files[name];
    check(bytes?.length === size);
    return { name: distinct(name), path: distinctPath(name, false), bytes };
  });
}

/** Returns undefined for any other file, which is then offered as a download. */
export function unpack(filename: string | undefined, bytes: Uint8Array): Entry[] | undefined {
  try {
    return filename === ARCHIVE ? entriesOf(bytes) : undefined;
  } catch {
    return undefined;
  }
}
