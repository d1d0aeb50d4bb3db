// What is inside an age file: one line of JSON, then the content. The sender may have put anything there.
import { safeFilename } from '../rules/filename.js';
import { MOST_FIRST_LINE } from '../rules/limits.js';
import { decode, encode } from '../rules/text.js';
import type { Secret } from '../types.js';

export function encodeInner({ bytes, filename }: Secret): Uint8Array[] {
  return [encode(`${JSON.stringify({ filename: filename && safeFilename(filename) })}\n`), bytes];
}

function parseFirstLine(line: Uint8Array): { filename?: unknown } | undefined {
  try {
    const value: unknown = JSON.parse(decode(line) ?? '');
    return value && typeof value === 'object' && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Returns nothing if the first line isn't what it should be. */
export function decodeInner(plaintext: Uint8Array): Secret | undefined {
  const end = plaintext.subarray(0, MOST_FIRST_LINE + 1).indexOf(0x0a);
  const fields = end < 0 ? undefined : parseFirstLine(plaintext.subarray(0, end));
  if (!fields) return undefined;
  const [{ filename = null }, bytes] = [fields, plaintext.slice(end + 1)];
  if (filename !== null) return typeof filename === 'string' ? { bytes, filename: safeFilename(filename) } : undefined;
  const text = decode(bytes);
  // The view is spent, so what isn't text is handed over as a file and not thrown away.
  return text === undefined ? { bytes, filename: 'secret.bin' } : { bytes, text };
}
