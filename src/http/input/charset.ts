// Bytes to text, exactly or not at all: a decoder's U+FFFD would be a changed secret.
// The command and the health check use this too, so it imports nothing of the server's.
import { isAscii, isUtf8 } from 'node:buffer';

const BYTE_ORDER_MARKS = {
  'utf-32': /^(fffe0000|0000feff)/,
  'utf-8': /^efbbbf/,
  'utf-16le': /^fffe/,
  'utf-16be': /^feff/,
};

export function byteOrderMark(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  return Object.entries(BYTE_ORDER_MARKS).find(([, mark]) => mark.test(start))?.[0];
}

/** Returns nothing for invalid bytes, and throws for an unknown charset. */
export function decodeOrFail(bytes: Buffer, charset: string): string | undefined {
  if (/^utf-?8$/.test(charset)) return isUtf8(bytes) ? bytes.toString() : undefined;
  // TextDecoder takes both of these for windows-1252, as browsers do.
  if (/^(us-)?ascii$/.test(charset)) return isAscii(bytes) ? bytes.toString() : undefined;
  if (/^(iso[-_]?8859[-_]?1|latin-?1|l1)$/.test(charset)) return bytes.toString('latin1');

  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
  try {
    // Unless it streams, Node 20 reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** A file as an editor saves it: UTF-8, or UTF-16 with a byte-order mark, which is dropped. Otherwise nothing. */
export function decodeFile(bytes: Buffer): string | undefined {
  const charset = byteOrderMark(bytes) ?? 'utf-8';
  const text = charset === 'utf-32' ? undefined : decodeOrFail(bytes, charset);
  // NULs are UTF-16 without its mark.
  return text?.includes('\0') ? undefined : text?.replace(/^\ufeff/, '');
}
