// One secret, with its entries of the audit trail.
import { html } from 'hono/html';
import type { Entry } from '../../../events/audit/entries.js';
import type { Receipt } from '../../../events/receipts.js';
import type { TextKey } from '../../texts/texts.js';
import { queryWith } from '../sender.js';
import type { Html, Screen, View } from '../view.js';
import { asOf, backToList, rowList } from './list.js';

interface History {
  id: string;
  /** There is none once the receipt is gone. */
  receipt: Receipt | undefined;
  /** There are none while the trail is off. */
  entries: Entry[] | undefined;
  next: string | undefined;
}

/** By an entry's type, or by its type and reason. */
const ENTRY_NAMES: Record<string, TextKey> = {
  'secret.created': 'entryCreated',
  'secret.viewed': 'stateOpened',
  'secret.received': 'entryReceived',
  'secret.revoked': 'stateRevoked',
  'secret.revoked sender': 'entryRevokedBySender',
  'secret.revoked reader': 'entryRevokedByReader',
  'secret.revoked operator': 'entryRevokedByAdmin',
  'secret.expired': 'stateExpired',
  'secret.destroyed': 'stateDestroyed',
  'request.filled': 'entryFilled',
  'secret.repeated': 'entryRepeated',
  'secret.stopped': 'entryStopped',
  'secret.refused': 'entryRefused',
  'secret.refused wrong_passphrase': 'entryWrongPassphrase',
  'secret.refused wrong_pin': 'entryWrongPin',
  'secret.refused reader_required': 'entryWrongAccount',
  'secret.refused forbidden': 'entryReaderBlocked',
  'secret.expiry_changed': 'entryExpiryChanged',
  'pin.sent': 'entryPinSent',
};

function entryItem({ t, time }: View, entry: Entry): Html {
  const { type, reason, actor, client_address, user_agent } = entry;
  // A node of a later release may record a type that has no text here.
  const name = ENTRY_NAMES[`${type} ${reason}`] ?? ENTRY_NAMES[type];
  const caller = [actor, client_address, user_agent].map(
    (fact) => fact && html`<br><small><bdi dir="ltr">${fact}</bdi></small>`,
  );
  const detail = type === 'secret.expiry_changed' && reason && time(reason);
  return html`<li><div><strong>${name ? t(name) : type}</strong> ${detail}
<br><small>${time(entry.time)}</small>${caller}${entry.limit_reached && html`<p>${t('limitReached')}</p>`}</div></li>`;
}

function entryList(view: View, { id, entries, next }: History): Html {
  const { t } = view;
  if (!entries) return html`<p>${t('trailOff')}</p>`;
  if (entries.length === 0) return html`<p>${t('nothingFound')}</p>`;
  return html`<ol class="rows" id="entries">${entries.map((entry) => entryItem(view, entry))}</ol>
${next && html`<p><a id="next" href="${view.base}/sent/${id}${queryWith(view, `cursor=${next}`)}">${t('nextPage')}</a></p>`}`;
}

export function historyScreen(view: View, history: History): Screen {
  const { t } = view;
  const main = html`<p><bdi dir="ltr">${history.id}</bdi></p>${asOf(view)}${history.receipt && rowList(view, [history.receipt])}
<h2>${t('trail')}</h2>${entryList(view, history)}${backToList(view)}`;
  return { title: t('history'), main };
}
