// Stores what this browser has sent or asked for. Links are put in localStorage only for a request, and only until its
// answer has arrived.
import type { Status } from '../../../protocol/types.js';
import type { Links } from '../../views/receipt.js';
import { config } from '../page.js';
import { keep, namesIn, recall } from '../storage.js';

const PREFIX = `readonce ${config.base} `;

export interface Entry {
  manage_token: string;
  status: Status;
  /** When the server last gave this status. */
  heardAt?: number;
  links?: Links | undefined;
  /** The start of a request's message. */
  asked?: string | undefined;
  /** What a secret was made of, by which its sender knows it again. */
  sent?: Pick<Links, 'contents' | 'passphrase'> | undefined;
}

type TabLinks = Links & Pick<Status, 'creator'>;

/** Where people sign in, what one of them made is hidden from whoever uses the browser next. */
function isVisible({ creator }: Pick<Status, 'creator'>): boolean {
  return config.creators !== 'sign-in' || !creator || creator === config.visitor?.address;
}

/**
 * A stored status may lack `open_until` and `received`. If it may still be open, it counts as open, so that the server
 * is asked.
 */
function completed(stored: Status): Status {
  const open_until = stored.state === 'pending' || stored.state === 'read' ? stored.expires_at : null;
  return Object.assign({ open_until, received: 0 }, stored);
}

export function entryFor(id: string): Entry | undefined {
  const entry = recall<Entry>('localStorage', PREFIX + id);
  return entry && isVisible(entry.status) ? { ...entry, status: completed(entry.status) } : undefined;
}

/** Returns the entries, newest first. */
export function entries(): Entry[] {
  const ids = namesIn('localStorage').flatMap((name) => (name.startsWith(PREFIX) ? name.slice(PREFIX.length) : []));
  return ids.flatMap((id) => entryFor(id) ?? []).sort((a, b) => b.status.created_at.localeCompare(a.status.created_at));
}

export function save(entry: Entry): void {
  keep('localStorage', PREFIX + entry.status.id, entry);
}

export function keepInTab({ id, creator }: Status, links: Links): void {
  keep('sessionStorage', PREFIX + id, { ...links, creator });
}

export function linksOf(id: string): Links {
  const inTab = recall<TabLinks>('sessionStorage', PREFIX + id);
  const entry = entryFor(id);
  return inTab && isVisible(inTab) ? inTab : { ...entry?.sent, ...entry?.links };
}

export function forgetLinks(id: string): void {
  const entry = entryFor(id);
  if (entry) save({ ...entry, links: undefined });
  keep('sessionStorage', PREFIX + id);
}

export function forget(id: string): void {
  keep('localStorage', PREFIX + id);
  keep('sessionStorage', PREFIX + id);
}
