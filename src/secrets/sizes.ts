// The limits and time allowances that depend on a secret's size.
import { MOST_FIRST_LINE } from '../client/rules/limits.js';

const AGE_HEADER_BYTES = 512;
const AGE_CHUNK = { bytes: 65_536, tag: 16 };
/** The slowest connection for which a retry window is long enough. */
const BYTES_A_SECOND = 8192;
const LONGEST_ALLOWANCE = 86_400;

/**
 * The largest size of so many bytes after end-to-end encryption: with the first line, age's header for a few
 * recipients, and its tags.
 */
export function sealedSize(bytes: number): number {
  const plaintext = MOST_FIRST_LINE + 1 + bytes;
  return AGE_HEADER_BYTES + plaintext + AGE_CHUNK.tag * Math.ceil(plaintext / AGE_CHUNK.bytes);
}

/** Returns whether a secret is within a size limit. An end-to-end secret is allowed age's overhead on top. */
export function withinLimit(size: number, endToEnd: boolean | undefined, limit: number): boolean {
  return size <= (endToEnd ? sealedSize(limit) : limit);
}

/**
 * The seconds that are added to a read's retry window for the transfer. The server can't measure the transfer instead,
 * because a proxy may buffer the whole response and take minutes to pass it on.
 */
export function allowance(size: number): number {
  return Math.min(Math.floor(size / BYTES_A_SECOND), LONGEST_ALLOWANCE);
}
