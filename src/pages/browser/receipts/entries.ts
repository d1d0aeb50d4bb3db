// When an entry of Recent is added, updated and dropped.
import { isOpen, needsLink } from '../../views/status.js';
import { type Entry, entries, entryFor, forget, forgetLinks, save } from './remembered.js';
import type { Receipt } from './state.js';

/** The list grows past this only with secrets that are still open. */
const MAX_ENTRIES = 20;

export function add(entry: Entry): void {
  save(entry);
  const all = entries();
  // This goes by the server's last status, since the device's clock may be wrong.
  const finished = all.filter(({ status }) => !isOpen(status)).reverse();
  for (const { status } of finished.slice(0, Math.max(all.length - MAX_ENTRIES, 0))) forget(status.id);
}

export function update({ contact, status, heardAt }: Receipt): void {
  if (contact === 'missing') forget(status.id);
  if (contact !== 'live') return;
  const entry = entryFor(status.id);
  if (entry) save({ ...entry, status, heardAt });
  if (!needsLink(status)) forgetLinks(status.id);
}
