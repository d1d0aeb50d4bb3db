// Reads the archive of pack.ts. A stranger may have made it, so it takes only what is plainly stored, and copies nothing.
import { distinctNames } from '../rules/filename.js';
import { decode } from '../rules/text.js';

export const ARCHIVE = 'readonce.zip';
export const MESSAGE = 'message.txt';
const MOST_ENTRIES = 100;
const [LOCAL, CENTRAL, END] = [0x04034b50, 0x02014b50, 0x06054b50];

export interface Entry {
  name: string;
  bytes: Uint8Array;
}

function crc32(bytes: Uint8Array): number {
  const table = Int32Array.from({ length: 256 }, (_, value) => {
    for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
    return value;
  });
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ (table[(crc ^ (bytes[at] ?? 0)) & 0xff] ?? 0);
  return ~crc >>> 0;
}

/** Throws a RangeError for whatever isn't as it should be, as DataView does for an offset past the end. */
function entriesOf(zip: Uint8Array): Entry[] {
  const view = new DataView(zip.buffer, zip.byteOffset, zip.length);
  const [short, long] = [(at: number) => view.getUint16(at, true), (at: number) => view.getUint32(at, true)];
  const text = (at: number, length: number) => decode(zip.subarray(at, at + length));
  function must(holds: unknown): asserts holds {
    if (!holds) throw new RangeError();
  }

  const end = zip.length - 22;
  const [count, directory] = [short(end + 10), long(end + 16)];
  must(long(end) === END && long(end + 4) === 0 && short(end + 8) === count && short(end + 20) === 0);
  must(count > 0 && count <= MOST_ENTRIES && directory + long(end + 12) === end);

  const [entries, distinct] = [[] as Entry[], distinctNames()];
  let [at, free] = [directory, 0];
  while (entries.length < count) {
    const [flags, crc, size, local] = [short(at + 8), long(at + 16), long(at + 24), long(at + 42)];
    const name = text(at + 46, short(at + 28));
    // Neither encrypted nor compressed, no folder, and nothing that needs a later reader or another disk.
    must(long(at) === CENTRAL && (flags & 0x41) === 0 && short(at + 10) === 0 && long(at + 20) === size);
    must(name && !name.endsWith('/') && short(at + 6) <= 20 && short(at + 34) === 0);
    // Both headers tell one story, so that no other reader sees different files. Bit 3 leaves the sizes to the second.
    must(long(local) === LOCAL && short(local + 6) === flags && short(local + 8) === 0);
    must(text(local + 30, short(local + 26)) === name);
    must(flags & 8 || (long(local + 14) === crc && long(local + 18) === size && long(local + 22) === size));
    const start = local + 30 + short(local + 26) + short(local + 28);
    // No byte belongs to two entries, so they can't add up to more than the archive.
    must(local >= free && start + size <= directory);
    free = start + size;
    const bytes = zip.subarray(start, free);
    must(crc32(bytes) === crc);
    entries.push({ name: distinct(name), bytes });
    at += 46 + short(at + 28) + short(at + 30) + short(at + 32);
  }
  must(at === end);
  return entries;
}

/** Returns nothing for any other file, which is then offered as it is. */
export function unpack(filename: string | undefined, bytes: Uint8Array): Entry[] | undefined {
  try {
    return filename === ARCHIVE ? entriesOf(bytes) : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
