// Decodes text strictly. A decoder that substituted U+FFFD for invalid bytes would change the secret.
// Node's own TextDecoder isn't used, because Node 20's takes windows-1252 for Latin-1.
import { isAscii } from 'node:buffer';
import { TextDecoder } from '@exodus/bytes/encoding.js';
import { invalid, quoteName } from '../problems.js';

/** The Encoding Standard takes both of these for windows-1252, which would misread some bytes and refuse none. */
const ASCII = /^(us-)?ascii$/;
const LATIN_1 = /^(iso[-_]?8859[-_]?1|latin-?1|l1)$/;

export function charsetOf(contentType: string | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType ?? '')?.[1]?.toLowerCase();
}

/** Keeps a leading U+FEFF. `what` is the subject of the error message. */
export function decodeText(bytes: Buffer, what: string, charset = 'utf-8'): string {
  if (LATIN_1.test(charset)) return bytes.toString('latin1');
  try {
    if (!ASCII.test(charset) || isAscii(bytes)) {
      return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
    }
  } catch (error) {
    if (error instanceof RangeError) {
      throw invalid(`${what} is in the charset ${quoteName(charset.toUpperCase())}, which isn't supported. Use UTF-8.`);
    }
  }
  const advice = 'Save it as UTF-8, declare its charset in Content-Type, or send the secret as a file.';
  throw invalid(`${what} isn't valid ${charset.toUpperCase()}. ${advice}`);
}
