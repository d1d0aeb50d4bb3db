// The list "Recent", below the forms.
import { html } from 'hono/html';
import { askFirst, fileName } from '../../views/parts.js';
import { contactNote, isOpen, stateClass, stateOf } from '../../views/status.js';
import type { Html } from '../../views/view.js';
import { fill, find, on, setHidden, setText, view } from '../page.js';
import { update } from './entries.js';
import { type Entry, entries, forget } from './remembered.js';
import type { Receipt } from './state.js';
import { watch } from './watch.js';

/** The interval is long, so that polling a full list stays well within the rate limit. */
const POLL_MS = 20_000;
const RECEIPT_KEPT_MS = 7 * 86_400_000;

/** A receipt lasts seven days from the secret's end, which is at the latest when it would have expired. */
function hasNoReceipt({ status }: Entry): boolean {
  const ended = Date.parse(status.last_read_at ?? status.expires_at);
  return status.state !== 'pending' && ended < Date.now() - RECEIPT_KEPT_MS;
}

const NAMED_FILES = 3;

function kindOf({ status, sent }: Entry): Html {
  if (!sent?.contents) return html`${view.t(status.kind === 'request' ? 'request' : 'secret')}`;
  const { hasText, files } = sent.contents;
  const names = [
    ...(hasText ? [view.t('sentText')] : []),
    ...files.slice(0, NAMED_FILES).map(({ name }) => fileName(name)),
  ];
  return html`${names.map((name, at) => html`${at > 0 && ', '}${name}`)}${files.length > NAMED_FILES && ', …'}`;
}

/** The start of the id tells apart rows that are otherwise alike. Mails give the id too. */
function row(entry: Entry): Html {
  const { manage_token, status, asked } = entry;
  const { id, reference, reader_email, created_at } = status;
  const names = [reference, asked, reader_email].map((name) => name && html` · <bdi>${name}</bdi>`);
  return html`<li id="row-${id}"><a href="${view.href(`/m/${id}`)}#${manage_token}">${kindOf(entry)}${names}</a>
<small id="state-${id}"></small><small>${view.time(created_at)} · <bdi>${id.slice(0, 8)}</bdi></small></li>`;
}

function frame(rows: Entry[]): Html {
  const { t } = view;
  const question = html`${t('clearQuestion')} <strong id="clear-live"></strong>`;
  const answers = html`<button class="quiet" id="clear-finished">${t('clearFinished')}</button>
<button class="quiet danger" id="clear-all">${t('clearAll')}</button>`;
  return html`<h2 id="recent-title">${t('recent')}</h2><ul>${rows.map(row)}</ul>
<p><small>${t('recentHint')}</small></p>${askFirst(view, 'clear', t('clear'), question, answers)}`;
}

/** Entries that another tab has added since this list was drawn aren't in it, and Clear leaves them. */
const listed = (): Entry[] => entries().filter(({ status }) => find(`#row-${status.id}`));

function drawSummary(): void {
  const rows = listed();
  const count = rows.filter(({ status }) => isOpen(status)).length;
  setHidden('#recent', rows.length === 0);
  setText('#clear-live', count > 0 ? view.t('clearLive', { count }) : '');
  setHidden('#clear-finished', count === 0 || count === rows.length);
}

function drawRow(receipt: Receipt): void {
  const { status, contact } = receipt;
  if (contact === 'missing') find(`#row-${status.id}`)?.remove();
  fill(`#state-${status.id}`, html`${stateOf(view, status)} ${contactNote(view, receipt)}`);
  find(`#state-${status.id}`)?.setAttribute('class', stateClass(status));
  drawSummary();
}

function clear(rows: Entry[]): void {
  for (const { status } of rows) {
    forget(status.id);
    find(`#row-${status.id}`)?.remove();
  }
  find('#clear')?.removeAttribute('open');
  drawSummary();
  find('h1')?.focus();
}

export function showRecent(): void {
  for (const { status } of entries().filter(hasNoReceipt)) forget(status.id);
  const rows = entries();
  fill('#recent', frame(rows));
  on('#clear-all', 'click', () => clear(listed()));
  on('#clear-finished', 'click', () => clear(listed().filter(({ status }) => !isOpen(status))));

  for (const { manage_token, status, heardAt = Date.parse(status.created_at) } of rows) {
    const stored: Receipt = { contact: isOpen(status) ? 'checking' : 'live', status, heardAt, isSending: false };
    watch({ id: status.id, manage_token }, stored, POLL_MS, (receipt) => {
      update(receipt);
      drawRow(receipt);
    });
  }
}
