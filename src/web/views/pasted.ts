import { type Fragment, type Link, parseFragment, parseLink } from '../../client/rules/link.js';
import { Refusal } from './refusals.js';

/** The code in a link or a bare code that was pasted into the page of this id. */
export function parsePasted(page: Link['page'], id: string, pasted = ''): Fragment & { code: string } {
  // A field of one line turns a pasted line break into a space.
  const text = pasted.slice(0, 8192).trim().replace(/\s+/g, '\n');
  const link = parseLink(text);
  if (link && (link.id !== id || link.page !== page)) throw new Refusal('otherLink');
  const { code, key, dotted } = link ?? parseFragment(`#${text}`, page);
  if (!code) throw new Refusal(page === 'm' ? 'noReceipt' : 'notWhole');
  return { code, key, dotted };
}
