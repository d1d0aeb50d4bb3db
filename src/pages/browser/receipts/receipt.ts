// The live receipt. Its address is its private link, so a reload comes back to it.
import { html } from 'hono/html';
import { encode } from 'uqr';
import { extend, revoke } from '../../../client/operations/receipts.js';
import { isError } from '../../../protocol/errors.js';
import { parseLink } from '../../../protocol/link.js';
import type { Status } from '../../../protocol/types.js';
import { chosenExpiry } from '../../views/lifetimes.js';
import { revealScreen } from '../../views/reader.js';
import {
  type Links,
  mailto,
  messageFor,
  receiptScreen,
  receiptStateClass,
  receiptTitle,
  termsOf,
  visibleParts,
} from '../../views/receipt.js';
import { contactNote, stateOf } from '../../views/status.js';
import type { Html } from '../../views/view.js';
import '../buttons.js';
import {
  connection,
  fill,
  find,
  on,
  setBusy,
  setHidden,
  setText,
  show,
  showProblem,
  submit,
  typed,
  view,
} from '../page.js';
import { prepareReveal } from '../reading/reveal.js';
import { update } from './entries.js';
import { entryFor, forgetLinks } from './remembered.js';
import type { Receipt } from './state.js';
import { type Watched, watch } from './watch.js';

const POLL_MS = 2000;

/** The code is black on white in both colour schemes, and has the quiet zone that scanners need. */
function qrCode(text: string, name: string): Html {
  const { data, size } = encode(text, { border: 4, ecc: 'M' });
  const squares = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return html`<svg role="img" aria-label="${name}" viewBox="0 0 ${size} ${size}" shape-rendering="crispEdges">
<rect width="${size}" height="${size}" fill="#fff"/><path fill="#000" d="${squares}"/></svg>`;
}

function toggleQr({ target }: Event): void {
  const opening = Boolean(find('#qr')?.hidden);
  fill('#qr', qrCode(find('#link')?.textContent ?? '', view.t('qrCode')));
  setHidden('#qr', !opening);
  (target as HTMLElement).setAttribute('aria-expanded', String(opening));
}

function drawRemembered(id: string): void {
  const remembered = Boolean(entryFor(id)?.links);
  setText('#remembered', view.t(remembered ? 'remembered' : 'notRemembered'));
  setHidden('#forget', !remembered);
}

function draw(links: Links, receipt: Receipt, before?: Receipt): void {
  // The receipt is no longer shown, because the request's creator has moved on to reading the answer.
  if (!find('#receipt')) return;
  const { status, contact, problem } = receipt;
  const missing = contact === 'missing';
  fill('#state', missing ? html`${view.t('noReceipt')}` : stateOf(view, status));
  find('#state')?.setAttribute('class', missing ? '' : receiptStateClass(view, status, links));
  fill('#contact', html`${contactNote(view, receipt)}`);
  fill('#terms', termsOf(view, status));
  const message = messageFor(view, status, links);
  setText('#instructions', message.body);
  find('#mail')?.setAttribute('href', mailto(message));
  for (const [part, visible] of Object.entries(visibleParts(status))) {
    setHidden(`[data-while=${part}]`, missing || !visible);
  }
  const title = missing ? view.t('receiptTitle') : receiptTitle(view, status, links);
  setText('h1', title);
  document.title = `${title} · ${view.siteName}`;
  drawRemembered(status.id);
  setBusy('#receipt', receipt.isSending);
  if (problem !== before?.problem) showProblem(problem);
}

/** If the secret has already ended, the status that is fetched afterwards says so. */
async function change(receipt: Watched, request: () => Promise<unknown>, done: 'revoked' | 'extended'): Promise<void> {
  if (!receipt.dispatch({ type: 'send' })) return;
  try {
    await request();
    receipt.dispatch({ type: done });
  } catch (problem) {
    receipt.dispatch(isError(problem, 'already_ended') ? { type: done } : { type: 'failed', problem });
  }
  await receipt.refresh();
  if (receipt.state().problem) return;
  find('#extend')?.removeAttribute('open');
  find(receipt.state().status.state === 'pending' ? '#terms' : '#state')?.focus();
}

export function showReceipt(manage_token: string, status: Status, links: Links): void {
  const { id } = status;
  const secret = { id, manage_token };
  show(receiptScreen(view, status, links, `${connection.url}/m/${id}#${manage_token}`));
  history.replaceState(null, '', `${view.href(`/m/${id}`)}#${manage_token}`);
  find('#recent')?.remove();
  if (entryFor(id)?.links) find('#keep')?.removeAttribute('open');

  const receipt = watch(
    secret,
    { contact: 'live', status, heardAt: Date.now(), isSending: false },
    POLL_MS,
    (now, before) => {
      update(now);
      draw(links, now, before);
    },
  );
  on('#receipt', 'submit', (event) => {
    event.preventDefault();
    const pressed = (event as SubmitEvent).submitter?.id;
    if (pressed === 'revoke-yes') void change(receipt, () => revoke(connection, secret), 'revoked');
    if (pressed !== 'extend-yes') return;
    void change(receipt, () => extend(connection, secret, chosenExpiry(typed('extend-expiry'))), 'extended');
  });
  on('#show-qr', 'click', toggleQr);
  on('#forget-yes', 'click', () => {
    forgetLinks(id);
    drawRemembered(id);
    find('[data-copy=kept]')?.focus();
  });
  on('#answer', 'click', (event) => {
    event.preventDefault();
    show(revealScreen(view, { id, fields: {} }));
    prepareReveal(id, parseLink(links.url ?? '') ?? {});
    submit('#reveal');
  });
}
