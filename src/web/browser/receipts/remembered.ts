// What this browser has sent or asked for. Lasting storage gets links only for a request, and only until it ends.
import type { Status } from '../../../client/types.js';
import type { Links } from '../../views/receipt.js';
import { facts } from '../page.js';
import { keep, namesIn, recall } from '../storage.js';

const PREFIX = `readonce ${facts.base} `;
const MOST_ENTRIES = 20;

export interface Entry {
  manage_token: string;
  status: Status;
  links?: Links | undefined;
}

export function entryFor(id: string): Entry | undefined {
  return recall<Entry>('localStorage', PREFIX + id);
}

/** The newest first. */
export function entries(): Entry[] {
  const ids = namesIn('localStorage').flatMap((name) => (name.startsWith(PREFIX) ? name.slice(PREFIX.length) : []));
  return ids.flatMap((id) => entryFor(id) ?? []).sort((a, b) => b.status.created_at.localeCompare(a.status.created_at));
}

export function add(manage_token: string, status: Status, links: Links): void {
  keep('sessionStorage', PREFIX + status.id, links);
  keep('localStorage', PREFIX + status.id, {
    manage_token,
    status,
    links: status.kind === 'request' ? links : undefined,
  });
  // An open request stays, since its link may be nowhere else.
  for (const old of entries().slice(MOST_ENTRIES)) if (!old.links) forget(old.status.id);
}

export function linksOf(id: string): Links {
  return recall<Links>('sessionStorage', PREFIX + id) ?? entryFor(id)?.links ?? {};
}

export function update(status: Status): void {
  const name = PREFIX + status.id;
  const entry = entryFor(status.id);
  const pending = status.state === 'pending';
  if (!pending) keep('sessionStorage', name);
  if (entry)
    keep('localStorage', name, {
      ...entry,
      status: { ...entry.status, ...status },
      links: pending ? entry.links : undefined,
    });
}

export function forget(id: string): void {
  keep('localStorage', PREFIX + id);
  keep('sessionStorage', PREFIX + id);
}
