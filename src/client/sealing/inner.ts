// The plaintext inside an age file: one line of JSON, followed by the content. The sender may have put anything there.
import { DEFAULT_FILENAME, safeFilename } from '../../protocol/filename.js';
import { MAX_FIRST_LINE_BYTES } from '../../protocol/limits.js';
import { decode, encode } from '../../protocol/text.js';
import type { Secret } from '../../protocol/types.js';

const LF = 0x0a;

export interface FirstLine {
  /** Absent for text. */
  filename: string | undefined;
  /** The line's length in bytes, including its LF. */
  length: number;
}

export function encodeFirstLine(filename: string | undefined): Uint8Array {
  return encode(`${JSON.stringify({ filename: filename && safeFilename(filename) })}\n`);
}

function parseObject(line: Uint8Array): { filename?: unknown } | undefined {
  try {
    const value: unknown = JSON.parse(decode(line) ?? '');
    return value && typeof value === 'object' && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Parses the start of the plaintext. Returns undefined if the first line is invalid. */
export function decodeFirstLine(head: Uint8Array): FirstLine | undefined {
  const end = head.subarray(0, MAX_FIRST_LINE_BYTES + 1).indexOf(LF);
  const fields = end < 0 ? undefined : parseObject(head.subarray(0, end));
  if (!fields) return undefined;
  const { filename = null } = fields;
  if (filename === null) return { filename: undefined, length: end + 1 };
  return typeof filename === 'string' ? { filename: safeFilename(filename), length: end + 1 } : undefined;
}

export function asSecret(filename: string | undefined, bytes: Uint8Array): Secret {
  if (filename !== undefined) return { bytes, filename };
  const text = decode(bytes);
  // The view has been spent, so bytes that aren't valid text are returned as a file and not discarded.
  return text === undefined ? { bytes, filename: DEFAULT_FILENAME } : { bytes, text };
}
