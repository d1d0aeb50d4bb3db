// What follows from a secret's size.
import { MOST_FIRST_LINE } from '../client/rules/limits.js';

const AGE_HEADER_BYTES = 512;
const AGE_CHUNK = { bytes: 65_536, tag: 16 };
/** The slowest line that a read is given time for. */
const BYTES_A_SECOND = 8192;
const LONGEST_ALLOWANCE = 86_400;

/** The most that so many bytes come to end to end: with the first line, age's header for a few recipients, and its tags. */
export function sealedSize(bytes: number): number {
  const plaintext = MOST_FIRST_LINE + 1 + bytes;
  return AGE_HEADER_BYTES + plaintext + AGE_CHUNK.tag * Math.ceil(plaintext / AGE_CHUNK.bytes);
}

/** Whether a secret keeps to a limit, which leaves room for age's overhead. */
export function withinLimit(size: number, endToEnd: boolean | undefined, limit: number): boolean {
  return size <= (endToEnd ? sealedSize(limit) : limit);
}

/**
 * The seconds that are added to a read's window. The server can't time the transfer instead, because a proxy may take
 * the whole answer at once and pass it on for minutes.
 */
export function allowance(size: number): number {
  return Math.min(Math.floor(size / BYTES_A_SECOND), LONGEST_ALLOWANCE);
}
