// Determines which secret a reader means, from a link or from an id and a code.

import { invalid, isError, ReadonceError } from '../../protocol/errors.js';
import { type Link, parseFragment, parseLink } from '../../protocol/link.js';
import type { Readable } from '../../protocol/types.js';
import type { Connection } from '../transport/calls.js';

const PURPOSES = { s: 'reads a secret', r: 'answers a request', m: 'shows a receipt' };

/** Parses a link, and throws unless it is for this kind of page and has its code. */
export function linkFor(page: 's' | 'r', text: string): Link {
  const link = parseLink(text);
  if (!link) throw invalid(`That isn't a Readonce link. One looks like https://host/${page}/<id>#<code>.`);
  if (link.page !== page) throw invalid(`That link ${PURPOSES[link.page]}. This needs one that ${PURPOSES[page]}.`);
  if (!link.code) throw invalid('The link lacks its code, the 24 characters after the #, or is cut short within it.');
  return link;
}

export function targetOf({ url }: Connection, given: string | Readable): Link {
  if (typeof given === 'string') return linkFor('s', given);
  // What follows a dot is a link key, which must not reach the server as part of the code.
  const code = given.code?.replace(/\..*/s, '');
  if (!code) throw invalid('The link lacks its code, the 24 characters after the #.');
  const key = given.key ?? parseFragment(`#${given.code}`).key;
  return { url, page: 's', id: given.id, code, key, dotted: key !== undefined };
}

/** Rewords the server's error about a key proof, so that it tells the reader what is wrong with their link. */
export function explainKey(error: unknown, { dotted }: Link): never {
  if (!isError(error, 'key_required', 'wrong_key')) throw error;
  const missing = dotted ? "the link's key is cut short or has a wrong character" : 'the link has lost its key';
  const cause =
    error.code === 'wrong_key'
      ? "The link's key belongs to another secret"
      : `This secret is encrypted end to end, and ${missing}`;
  const message = `${cause}. Nothing was spent. Get the whole link: the key is the 58 characters after the dot.`;
  throw new ReadonceError(error.code, message, { status: error.status });
}
