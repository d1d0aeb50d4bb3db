// The receipt, live. Its address is its private link, so a reload comes back to it.
import { isError } from '../../../client/errors.js';
import { status as fetchStatus, revoke } from '../../../client/operations/receipts.js';
import { parseLink } from '../../../client/rules/link.js';
import { progress } from '../../../client/rules/progress.js';
import type { Status } from '../../../client/types.js';
import { revealScreen } from '../../views/reader.js';
import { type Links, receiptScreen, stateClass, stateOf, termsOf } from '../../views/receipt.js';
import '../buttons.js';
import { connection, fill, find, on, onSubmit, setHidden, show, submit, view } from '../page.js';
import { prepareReveal } from '../reading/reveal.js';
import { qrCode } from './qr.js';
import { entryFor, forget, update } from './remembered.js';
import { watch } from './watch.js';

const POLL_MS = 2000;

function toggleQr({ target }: Event): void {
  const opening = Boolean(find('#qr')?.hidden);
  fill('#qr', qrCode(find('#link')?.textContent ?? '', view.t('qrCode')));
  setHidden('#qr', !opening);
  (target as HTMLElement).setAttribute('aria-expanded', String(opening));
}

function sayIfRemembered(id: string): void {
  const remembered = Boolean(entryFor(id)?.links);
  find('#remembered')?.replaceChildren(view.t(remembered ? 'remembered' : 'notRemembered'));
  setHidden('#forget', !remembered);
}

/** An answer that was overtaken must not undo a later one. Once a secret has ended, only confirmations still come. */
function isNews(shown: Status, told: Status): boolean {
  if (shown.state === 'pending') return told.state !== 'pending' || progress(told) >= progress(shown);
  return told.state === shown.state && progress(told) > progress(shown);
}

export function showReceipt(manage_token: string, given: Status, links: Links): void {
  // A node of release 1.0 doesn't tell the kind, and the maker's link must never pass for one to hand over.
  const first = links.fill_url ? { ...given, kind: 'request' } : given;
  const { id } = first;
  const secret = { id, manage_token };
  let shown = first;

  function report(told: Status | undefined): void {
    const status = told && { ...shown, ...told };
    if (!status || !isNews(shown, status)) return;
    shown = status;
    update(status);
    const pending = status.state === 'pending';
    const filled = Boolean(status.filled_at);
    fill('#state', stateOf(view, status));
    fill('#terms', termsOf(view, status));
    find('#state')?.setAttribute('class', stateClass(status));
    setHidden('[data-while=pending]', !pending);
    setHidden('[data-while=unfilled]', !pending || filled);
    setHidden('[data-while=filled]', !pending || !filled);
    if ((pending && !filled) || !find('#receipt')) return;
    const heading = pending ? 'filledTitle' : 'receiptTitle';
    find('h1')?.replaceChildren(view.t(heading));
    document.title = `${view.t(heading)} · ${view.siteName}`;
  }

  show(receiptScreen(view, first, links, `${connection.url}/m/${id}#${manage_token}`));
  history.replaceState(null, '', `${view.href(`/m/${id}`)}#${manage_token}`);
  find('#recent')?.remove();
  sayIfRemembered(id);
  update(first);
  report(first);
  on('#show-qr', 'click', toggleQr);
  on('#forget', 'click', () => {
    forget(id);
    sayIfRemembered(id);
    find('[data-copy=kept]')?.focus();
  });
  on('#answer', 'click', (event) => {
    event.preventDefault();
    show(revealScreen(view, { id, fields: {} }));
    prepareReveal(id, parseLink(links.url ?? '') ?? {});
    submit('#reveal');
  });
  onSubmit('#receipt', async () => {
    await revoke(connection, secret).catch((error) => isError(error, 'already_ended') || Promise.reject(error));
    report(await fetchStatus(connection, secret));
    find('#state')?.focus();
  });
  watch(secret, first, POLL_MS, report);
}
