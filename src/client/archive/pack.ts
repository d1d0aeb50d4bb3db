// Several things in one secret: an uncompressed ZIP, made on the sender's device.
import { zipSync } from 'fflate';
import { distinctNames } from '../rules/filename.js';
import { encode } from '../rules/text.js';
import type { Content } from '../types.js';
import { ARCHIVE, MESSAGE } from './layout.js';
import type { Entry } from './unpack.js';

/** Made on Unix, as a file that only its owner can read. */
const PRIVATE = { level: 0, os: 3, attrs: 0o100600 << 16 } as const;

/** Text alone and one file alone go as they are. */
export function pack(text: string, files: Entry[]): Content {
  const [first] = files;
  if (!first) return { secret: text };
  if (!text && files.length === 1) return { secret: first.bytes, filename: first.name };
  const entries = text ? [{ name: MESSAGE, bytes: encode(text) }, ...files] : files;
  // The library keeps its entries in a plain object.
  const distinct = distinctNames(['__proto__']);
  const secret = zipSync(Object.fromEntries(entries.map(({ name, bytes }) => [distinct(name), bytes])), PRIVATE);
  return { secret, filename: ARCHIVE };
}
