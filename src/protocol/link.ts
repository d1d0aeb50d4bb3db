// Finds a link in what was pasted. Chat and mail wrap links, encode them, break them over lines and punctuate them.

import { UUID_PATTERN } from './uuid.js';

export interface Fragment {
  /** Absent if the link has lost it. */
  code: string | undefined;
  /** The text after the dot, if it has the form of a link key or a recipient. Its checksum hasn't been verified. */
  key: string | undefined;
  /** Whether anything follows a dot at all. */
  dotted: boolean;
}

export interface Link extends Fragment {
  /** The server's base URL, without a trailing slash. */
  url: string;
  /** `s` reads, `r` fills a request, and `m` manages. The API's URL counts as `s`. */
  page: 's' | 'r' | 'm';
  id: string;
}

/** Matches the start of a URL. Each `25` is one more round of percent-encoding. */
const START = /(?=https?(?::|%(?:25)*3A)(?:\/|%(?:25)*2F))/i;
const HEAD = new RegExp(`^(https?)://?([^\\s<>|]+?)/(s|secrets|r|m)/(${UUID_PATTERN})`, 'i');
/**
 * Matches a URL that is percent-encoded as a whole. Only its start is tested, because a redirector's URL has encoded
 * parts later on, and decoding it would make it look like a link to the redirector.
 */
const ENCODED = /^https?(%|:\/{0,2}[^/?#]*%(25)*2F)/i;

const BEFORE_CODE = String.raw`(?:#|%(?:25)*23|^\*|[?&;]code=)`;
/** Quotes, brackets and the like, also percent-encoded. */
const PUNCTUATION = '(?:[^a-z0-9%]|%[0-9a-f]{2}){0,16}';
const DOT = String.raw`\n?(?:\.|%2E)(?=\n?[a-z0-9])`;
/** In Bech32's alphabet. */
const KEY = String.raw`(?:\n?[02-9ac-hj-np-z]){58}`;

/** Captures a code of this length, any dot, and any key after that. A line break may stand before any character. */
function token(length: number): RegExp {
  const code = String.raw`(?:\n?[a-z0-9]){${length}}`;
  return new RegExp(`${BEFORE_CODE}${PUNCTUATION}(${code})(?![a-z0-9])(${DOT}(${KEY})?)?`, 'i');
}
const CODE = token(24);
const MANAGE_TOKEN = token(32);

/**
 * Removes invisible characters, and turns each line break into one LF, without a reply's quoting or a soft line break's
 * `=`.
 */
function tidy(text: string): string {
  const lines = text
    .slice(0, 8192)
    .replace(/[\p{Cf}\p{DI}]|%E2%80%8[B-F]|%C2%AD|%EF%BB%BF/giu, '')
    .split(/[\r\n\u2028\u2029]+/);
  return lines
    .map((line) => line.replace(/^[\s>]+/, '').trimEnd())
    .join('\n')
    .replace(/(?<!code)=\n/g, '\n');
}

function decodeOnce(text: string): string {
  return text.replace(/%(?:\n?[0-7])(?:\n?[0-9a-f])/gi, (escaped) => decodeURIComponent(escaped.replaceAll('\n', '')));
}

/** Reads what follows the id, such as `#code.key`. */
export function parseFragment(text: string, page: Link['page'] = 's'): Fragment {
  const [, code, dot, key] = (page === 'm' ? MANAGE_TOKEN : CODE).exec(tidy(text)) ?? [];
  return { code: code?.replaceAll('\n', ''), key: key?.replaceAll('\n', ''), dotted: dot !== undefined };
}

/** What remains of `text` after so many characters that aren't line breaks. */
function after(text: string, count: number): string {
  let at = 0;
  for (let seen = 0; seen < count; at++) if (text[at] !== '\n') seen++;
  return text.slice(at);
}

/**
 * Splits the text into URLs, each ending where the next starts, so that a redirector's address is never part of the
 * link that it wraps.
 */
function urlsIn(text: string): string[] {
  const pieces = text.replaceAll('\n', '').split(START);
  let rest = text;
  return pieces.map((piece) => {
    const next = after(rest, piece.length);
    let url = rest.slice(0, rest.length - next.length);
    rest = next;
    for (let round = 0; round < 4 && ENCODED.test(url.replaceAll('\n', '')); round++) url = tidy(decodeOnce(url));
    return url;
  });
}

/** Returns the first link that has a code, or else the innermost one. It accepts both page links and API URLs. */
export function parseLink(text: string): Link | undefined {
  const found: { head: RegExpExecArray; rest: string }[] = [];
  for (const url of urlsIn(tidy(text))) {
    const head = HEAD.exec(url.replaceAll('\n', ''));
    const last = found.at(-1);
    if (head) found.push({ head, rest: after(url, head[0].length) });
    // This is another URL among the previous link's parameters.
    else if (last) last.rest += url;
  }
  const links = found.map(({ head: [, scheme, place, kind = '', id = ''], rest }): Link => {
    const page = kind.toLowerCase().charAt(0) as Link['page'];
    return {
      url: `${scheme}://${place}`,
      page,
      id: id.toLowerCase(),
      ...parseFragment(/^[\S\n]*/.exec(rest)?.[0] ?? '', page),
    };
  });
  const first = links.find(({ code }) => code);
  // A mail program may show a truncated link, followed by the whole one.
  return links.find(({ code, key }) => key && code === first?.code) ?? first ?? links.at(-1);
}
