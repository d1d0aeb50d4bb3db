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

/** What lets another browser repeat a read: the reader's key, and when the read was first sent. */
export interface Resume {
  key: string;
  since: number;
}

/** It goes into the fragment, which a browser never sends. */
export function withResume(link: string, { key, since }: Resume): string {
  return `${link}&resume=${key}_${since}`;
}

export function parseResume(link = ''): Resume | undefined {
  const [, key, since] = /&resume=([0-9a-f-]{32,36})_(\d{13})/.exec(link) ?? [];
  return key ? { key, since: Math.min(Number(since), Date.now()) } : undefined;
}
