// Decodes text strictly. A decoder that substituted U+FFFD for invalid bytes would change the secret.
import { isAscii, isUtf8 } from 'node:buffer';
import { invalid, quoteName } from '../problems.js';

/** Returns undefined for invalid bytes, and throws for an unknown charset. */
function decodeOrFail(bytes: Buffer, charset: string): string | undefined {
  if (/^utf-?8$/.test(charset)) return isUtf8(bytes) ? bytes.toString() : undefined;
  // TextDecoder takes both of these for windows-1252, as browsers do.
  if (/^(us-)?ascii$/.test(charset)) return isAscii(bytes) ? bytes.toString() : undefined;
  if (/^(iso[-_]?8859[-_]?1|latin-?1|l1)$/.test(charset)) return bytes.toString('latin1');

  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
  try {
    // Node 20 decodes windows-1252 as Latin-1 unless `stream` is set.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

export function charsetOf(contentType: string | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType ?? '')?.[1]?.toLowerCase();
}

/** Keeps a leading U+FEFF. `what` is the subject of the error message. */
export function decodeText(bytes: Buffer, what: string, charset = 'utf-8'): string {
  let text: string | undefined;
  try {
    text = decodeOrFail(bytes, charset);
  } catch {
    throw invalid(`${what} is in the charset ${quoteName(charset.toUpperCase())}, which isn't supported. Use UTF-8.`);
  }
  if (text !== undefined) return text;
  const advice = 'Save it as UTF-8, declare its charset in Content-Type, or send the secret as a file.';
  throw invalid(`${what} isn't valid ${charset.toUpperCase()}. ${advice}`);
}
