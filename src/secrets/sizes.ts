// The limits and time allowances that depend on a secret's size.
import { MAX_FIRST_LINE_BYTES } from '../protocol/limits.js';

const AGE_HEADER_BYTES = 512;
const AGE_CHUNK = { bytes: 65_536, tag: 16 };
/** The slowest transfer rate that the retry window allows for. */
const MIN_BYTES_PER_SECOND = 8192;
const MAX_ALLOWANCE_SECONDS = 86_400;

/**
 * Returns the maximum size of `bytes` of content after end-to-end encryption. That adds the JSON line with the file
 * name, age's header for a few recipients, and a tag for each chunk.
 */
export function sealedSize(bytes: number): number {
  const plaintext = MAX_FIRST_LINE_BYTES + 1 + bytes;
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
export function transferSeconds(size: number): number {
  return Math.min(Math.floor(size / MIN_BYTES_PER_SECOND), MAX_ALLOWANCE_SECONDS);
}
