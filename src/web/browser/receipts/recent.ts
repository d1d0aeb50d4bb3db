// The list "Recent", below the forms.
import { html } from 'hono/html';
import { stateClass, stateOf } from '../../views/receipt.js';
import type { Html } from '../../views/view.js';
import { fill, find, on, setHidden, view } from '../page.js';
import { type Entry, entries, forget, update } from './remembered.js';
import { watch } from './watch.js';

/** Slow, so that a full list stays well within the rate limit. */
const POLL_MS = 20_000;
const RECEIPT_KEPT_MS = 7 * 86_400_000;

function row({ manage_token, status }: Entry): Html {
  const { id, kind, reference, created_at } = status;
  return html`<li><a href="${view.href(`/m/${id}`)}#${manage_token}">${view.t(kind === 'request' ? 'request' : 'secret')} ·
${reference ? html`<bdi>${reference}</bdi>` : view.time(created_at)}</a>
<small id="state-${id}" class="${stateClass(status)}">${stateOf(view, status)}</small></li>`;
}

function clear(): void {
  if (entries().some(({ links }) => links) && !confirm(view.t('clearRequests'))) return;
  for (const { status } of entries()) forget(status.id);
  render();
  find('h1')?.focus();
}

function render(): void {
  const { t } = view;
  const rows = entries().map(row);
  setHidden('#recent', rows.length === 0);
  fill(
    '#recent',
    html`<div><h2 id="recent-title">${t('recent')}</h2><button class="quiet" id="clear">${t('clear')}</button></div>
<ul>${rows}</ul><p><small>${t('recentHint')}</small></p>`,
  );
  on('#clear', 'click', clear);
}

export function showRecent(): void {
  // A receipt lasts seven days from its end, which is at the latest when the secret would have expired.
  const gone = ({ status }: Entry): boolean =>
    status.state !== 'pending' && Date.parse(status.last_read_at ?? status.expires_at) < Date.now() - RECEIPT_KEPT_MS;
  for (const { status } of entries().filter(gone)) forget(status.id);
  render();
  for (const { manage_token, status: known } of entries()) {
    const { id } = known;
    watch({ id, manage_token }, known, POLL_MS, (status) => {
      if (!status) {
        forget(id);
        return render();
      }
      update(status);
      fill(`#state-${id}`, stateOf(view, status));
      find(`#state-${id}`)?.setAttribute('class', stateClass(status));
    });
  }
}
