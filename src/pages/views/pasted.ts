import { type Fragment, type Link, parseFragment, parseLink } from '../../protocol/link.js';
import { Refusal } from './refusals.js';

/** Extracts the code from a link, or a bare code, that was pasted into the page for this id. */
export function parsePasted(page: Link['page'], id: string, pasted = ''): Fragment & { code: string } {
  // A single-line input turns a pasted line break into a space.
  const text = pasted.slice(0, 8192).trim().replace(/\s+/g, '\n');
  const link = parseLink(text);
  if (link && (link.id !== id || link.page !== page)) throw new Refusal('otherLink');
  const { code, key, dotted } = link ?? parseFragment(`#${text}`, page);
  if (!code) throw new Refusal(page === 'm' ? 'noReceipt' : 'notWhole');
  return { code, key, dotted };
}
