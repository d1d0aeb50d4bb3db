// A URL's text, exactly or not at all: a lenient decoder would give U+FFFD, or the escapes themselves.
import { invalid } from '../problems.js';

/** Fields that hold an address or a time, in which a + is itself. Elsewhere it stands for a space. */
const KEEPS_PLUS = /^(expires_at|since|until|\w+_email)$/;

/** `what` starts the sentence of a refusal. */
export function decodeComponent(text: string, what: string): string {
  // Node decodes a URL's bytes as Latin-1, and some clients send UTF-8 without percent-encoding it.
  const escaped = text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  try {
    return decodeURIComponent(escaped);
  } catch {
    throw invalid(`${what} isn't percent-encoded UTF-8. Write a % as %25.`);
  }
}

/** The names and values in the query of a request's URL, with any repeats. */
export function parseQuery(url: string): [string, string][] {
  const query = /\?(.*)$/s.exec(url)?.[1] ?? '';
  return query
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const [, field = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(pair) ?? [];
      const isAddress = /^(creator|actor)$/.test(field) && /@|%40/.test(value);
      const spaced = isAddress || KEEPS_PLUS.test(field) ? value : value.replaceAll('+', ' ');
      return [decodeComponent(field, 'The query'), decodeComponent(spaced, 'The query')];
    });
}
