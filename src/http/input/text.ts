// A request's text, or a refusal that names its charset.
import { invalid, quoteName } from '../problems.js';
import { decodeOrFail } from './charset.js';

export function charsetOf(contentType: string | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType ?? '')?.[1]?.toLowerCase();
}

/** Keeps a leading U+FEFF. `what` starts the sentence of a refusal. */
export function decodeText(bytes: Buffer, what: string, charset = 'utf-8'): string {
  let text: string | undefined;
  try {
    text = decodeOrFail(bytes, charset);
  } catch {
    throw invalid(`${what} is in the charset ${quoteName(charset.toUpperCase())}, which isn't supported. Use UTF-8.`);
  }
  if (text !== undefined) return text;
  const mends = 'Save it as UTF-8, declare its charset in Content-Type, or send the secret as a file.';
  throw invalid(`${what} isn't valid ${charset.toUpperCase()}. ${mends}`);
}
