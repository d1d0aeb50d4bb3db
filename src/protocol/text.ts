// Decodes text strictly. A decoder that substituted U+FFFD for invalid bytes would change the secret.
import { invalid } from './errors.js';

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

export function encode(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(text);
}

/** Returns undefined for invalid bytes. A leading U+FEFF is kept. */
export function decode(bytes: Uint8Array, charset = 'utf-8'): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * Decodes a file as an editor saves it: UTF-8, or UTF-16 with a byte-order mark, which is dropped. Otherwise returns
 * undefined.
 */
export function decodeFile(bytes: Uint8Array): string | undefined {
  const text = decode(bytes, byteOrderMark(bytes));
  // NUL characters indicate UTF-16 without a byte-order mark.
  return text?.includes('\0') ? undefined : text?.replace(/^\ufeff/, '');
}

/** Validates text that is about to be encoded or encrypted, after which the server could no longer refuse it. */
export function exactText(name: string, text: unknown): string {
  if (typeof text === 'string' && !/\p{Cs}/u.test(text)) return text;
  throw invalid(`${name} must be text without lone surrogates.`, name);
}
