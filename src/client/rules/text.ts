// Bytes to text, exactly or not at all: a decoder's U+FFFD would be a changed secret.
import { invalid } from '../errors.js';

const BYTE_ORDER_MARKS: [string, number[]][] = [
  ['utf-32', [0xff, 0xfe, 0, 0]],
  ['utf-32', [0, 0, 0xfe, 0xff]],
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

export function byteOrderMark(bytes: Uint8Array): string | undefined {
  return BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte))?.[0];
}

export function encode(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

/** Returns nothing for invalid bytes. A leading U+FEFF stays. */
export function decode(bytes: Uint8Array, charset = 'utf-8'): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** A file as an editor saves it: UTF-8, or UTF-16 with a byte-order mark, which is dropped. Otherwise nothing. */
export function decodeFile(bytes: Uint8Array): string | undefined {
  const text = decode(bytes, byteOrderMark(bytes));
  // NULs are UTF-16 without its mark.
  return text?.includes('\0') ? undefined : text?.replace(/^\ufeff/, '');
}

/** For text that is about to be encoded, or hidden from the server, which could then no longer refuse it. */
export function exactText(name: string, text: unknown): string {
  if (typeof text === 'string' && !/\p{Cs}/u.test(text)) return text;
  throw invalid(`${name} must be text without lone surrogates.`);
}
