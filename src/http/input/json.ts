import { getBOMEncoding } from '@exodus/bytes/encoding.js';
import { invalid, quoteName } from '../problems.js';
import { decodeText } from './charset.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MAX_TOKENS = 100;

const EXAMPLE = 'Send a JSON object, such as {"secret":"text"} or {"code":"..."}, or multipart/form-data (curl -F).';

function endOfString(text: string, start: number): number {
  let at = start + 1;
  // Most strings have no escaped quote, and searching is much faster than the loop.
  const quote = text.indexOf('"', at);
  if (quote >= 0 && text.charCodeAt(quote - 1) !== BACKSLASH) return quote + 1;
  for (; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++;
  return at + 1;
}

/**
 * Returns the names of the fields, still quoted. It refuses nested values before JSON.parse can spend memory on them.
 */
function scanNames(text: string): string[] {
  const token = /["{[:]/g;
  const names: string[] = [];
  let lastString = '';
  token.lastIndex = text.indexOf('{') + 1;
  for (let count = 0, match = token.exec(text); match; count++, match = token.exec(text)) {
    if (count > MAX_TOKENS) throw invalid('The JSON body has too many fields.');
    if (match[0] === '"') {
      token.lastIndex = endOfString(text, match.index);
      lastString = text.slice(match.index, token.lastIndex);
    } else if (match[0] === ':') {
      names.push(lastString);
    } else {
      // Quote only a name that comes directly before the error. In invalid JSON, any other string might be part of the
      // secret.
      const named =
        names.length > 0 && /^\s*:\s*$/.test(text.slice(text.lastIndexOf('"', match.index) + 1, match.index));
      const field = named ? `The field ${quoteName(lastString.slice(1, -1))}` : 'The JSON body';
      throw invalid(`${field} holds a nested object or array. Values must be text, numbers, true, false or null.`);
    }
  }
  return names;
}

export function parseJson(body: Buffer, charset: string | undefined): [string, unknown][] {
  const text = decodeText(body, 'The body', getBOMEncoding(body) ?? charset).replace(/^\ufeff/, '');
  if (text.includes('\0')) {
    throw invalid('The body has NUL characters, as UTF-32 or UTF-16 without a byte-order mark does. Send UTF-8.');
  }
  if (!/^\s*\{/.test(text)) {
    if (text.trim() === '') throw invalid(`The body is empty. ${EXAMPLE}`);
    if (/^\w+=/.test(text)) throw invalid(`A name=value body isn't read, as & and + would change a secret. ${EXAMPLE}`);
    throw invalid(`The body isn't a JSON object. ${EXAMPLE}`);
  }

  const names = scanNames(text);
  let values: Record<string, unknown>;
  try {
    values = JSON.parse(text);
  } catch {
    // Don't pass on the parser's own message, which quotes its input.
    throw invalid(`The body isn't valid JSON. Put names and text in double quotes, and escape " \\ and line breaks.`);
  }
  // Take the names from the scan, since JSON.parse would hide a repeated field.
  return names.map((quoted): string => JSON.parse(quoted)).map((name) => [name, values[name]]);
}
