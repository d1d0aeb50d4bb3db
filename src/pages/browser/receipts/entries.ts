// When an entry of Recent is added, updated and dropped.
import type { Status } from '../../../protocol/types.js';
import { needsLink } from '../../views/status.js';
import { config } from '../page.js';
import { type Entry, entries, entryFor, forget, forgetLinks, save } from './remembered.js';
import type { Receipt } from './state.js';

/** The list grows past this only with secrets that are still open. */
const MAX_ENTRIES = 20;

/** Decides from a stored status, which may be out of date. */
export function mayBeOpen({ state, kind, filled_at, expires_at, open_until, downloading }: Status): boolean {
  if (state !== 'pending') return downloading || Date.parse(open_until ?? '') > Date.now();
  // An answer would have restarted a request's lifetime.
  if (kind === 'request' && !filled_at) return true;
  // A read just before the expiry would have opened a retry window that outlasts it.
  return Date.parse(expires_at) + config.resumeWindow * 1000 > Date.now();
}

export function add(entry: Entry): void {
  save(entry);
  const all = entries();
  const finished = all.filter(({ status }) => !mayBeOpen(status)).reverse();
  for (const { status } of finished.slice(0, Math.max(all.length - MAX_ENTRIES, 0))) forget(status.id);
}

export function update({ contact, status, heardAt }: Receipt): void {
  if (contact === 'missing') forget(status.id);
  if (contact !== 'live') return;
  const entry = entryFor(status.id);
  if (entry) save({ ...entry, status, heardAt });
  if (!needsLink(status)) forgetLinks(status.id);
}
