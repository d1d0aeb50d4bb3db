import { html } from 'hono/html';
import { type Contents, sentList } from './compose.js';
import { extendControl } from './lifetimes.js';
import {
  alert,
  askFirst,
  copyButton,
  disclosure,
  FORM,
  hidden,
  label,
  PRIVATE,
  WITH_SCRIPT,
  WITHOUT_SCRIPT,
} from './parts.js';
import { headlineOf, isOpen, needsLink, type Shown, stateClass, stateOf } from './status.js';
import type { Html, Screen, View } from './view.js';

/** What only the page that made the secret knows about it. */
export interface Links {
  /** The link that opens the secret, or the answer to a request. */
  url?: string | undefined;
  fill_url?: string | undefined;
  passphrase?: boolean | undefined;
  contents?: Contents | undefined;
  /** How the named reader can prove their address. */
  ways?: readonly string[] | undefined;
}

/** Which parts of the receipt apply to this status. Each part names its condition in `data-while`. */
export function visibleParts(status: Shown): Record<'pending' | 'unfilled' | 'filled' | 'needed' | 'open', boolean> {
  const pending = status.state === 'pending';
  const needed = needsLink(status);
  const filled = Boolean(status.filled_at);
  return { pending, unfilled: pending && !filled, filled: needed && filled, needed, open: isOpen(status) };
}

/** While there is a link to hand over or an answer to open, that comes before the state. */
export function receiptTitle({ t }: View, status: Shown, { url }: Links): string {
  const isRequest = status.kind === 'request';
  if (!url || status.state !== 'pending' || status.views > 0) return t(headlineOf(status));
  if (status.filled_at) return t('filledTitle');
  return t(isRequest ? 'requestTitle' : 'readyTitle');
}

/** A heading that already says the state's word needn't be followed by it. */
export function receiptStateClass(view: View, status: Shown, links: Links): string {
  return `${stateClass(status)} ${receiptTitle(view, status, links) === view.t(headlineOf(status)) ? 'headed' : ''}`;
}

export function termsOf({ rich, time }: View, { kind, max_views: count, expires_at }: Shown): Html {
  return rich(kind === 'request' ? 'requestUntil' : 'opens', { count, time: time(expires_at) });
}

interface Message {
  to: string;
  subject: string;
  body: string;
}

/** The link to hand over, with instructions for whoever gets it. */
export function messageFor({ t, date }: View, status: Shown, { url, fill_url, passphrase }: Links): Message {
  const { kind, max_views: count, reader_email } = status;
  const time = date(status.expires_at);
  if (kind === 'request') {
    return { to: '', subject: t('giveTitle'), body: `${t('requestInstructions', { time })}\n\n${fill_url}` };
  }
  const lines = [
    t('instructions', { count, time }),
    url,
    reader_email && t('forReader', { address: reader_email }),
    passphrase && t('instructionsPassphrase'),
  ];
  return { to: reader_email ?? '', subject: t('sentTitle'), body: lines.filter(Boolean).join('\n\n') };
}

/** RFC 6068. The sender's own program sends the mail, so that the server's mail relay never sees a link. */
export function mailto({ to, subject, body }: Message): string {
  const address = encodeURIComponent(to).replace('%40', '@');
  return `mailto:${address}?subject=${encodeURIComponent(subject)}&body=${encodeURIComponent(body.replaceAll('\n', '\r\n'))}`;
}

function linkToHandOver(view: View, link: string, message: Message): Html {
  // The mail opens in a new tab, since a webmail would otherwise replace the only page that has the link.
  return html`<p class="value link" id="link" dir="ltr" translate="no">${link}</p>
<p id="instructions" hidden>${message.body}</p>
<div class="actions">${copyButton(view, 'link', 'copyLink')}</div>
<div class="tools">${copyButton(view, 'instructions', 'copyInstructions', 'quiet')}
<a class="button quiet" id="mail" href="${mailto(message)}" target="_blank">${view.t('sendByMail')}</a>
<button type="button" class="quiet" id="show-qr" aria-expanded="false" aria-controls="qr" ${WITH_SCRIPT}>${view.t('qrCode')}</button></div>
<div id="qr" hidden></div>`;
}

function secretLinks(view: View, status: Shown, links: Links): Html | undefined {
  const { t } = view;
  const { url, ways } = links;
  if (!url) return undefined;
  const warning = ways?.join() === 'sign_in' && html`<p class="note" id="sign-in-only">${t('signInOnly')}</p>`;
  const handOver = linkToHandOver(view, url, messageFor(view, status, links));
  return html`<div data-while="pending">${warning}<p>${t('copyNow')}</p>${handOver}</div>`;
}

function requestLinks(view: View, status: Shown, links: Links): Html | undefined {
  const { t } = view;
  const { url, fill_url } = links;
  if (!url) return undefined;
  const handOver = html`<div data-while="unfilled">${linkToHandOver(view, fill_url ?? '', messageFor(view, status, links))}</div>`;
  const forget = html`<button type="button" class="quiet danger" id="forget-yes">${t('forgetYes')}</button>`;
  const own = html`<p>${t('keepHint')}</p><p class="value link" id="kept" dir="ltr" translate="no">${url}</p>
<div class="tools">${copyButton(view, 'kept', 'copyKept', 'quiet')}</div>
<p><small id="remembered" role="status">${t('notRemembered')}</small></p>
<div ${WITH_SCRIPT}>${askFirst(view, 'forget', t('forget'), t('forgetQuestion'), forget)}</div>`;
  // The script closes this if the browser remembers the link.
  return html`${!status.filled_at && handOver}
<div class="actions" data-while="filled" ${!status.filled_at && 'hidden'}><a class="button" id="answer" href="${url}">${t('revealAnswer')}</a></div>
<div data-while="needed">${disclosure(view, 'keep', 'keep', own, true)}</div>`;
}

/** `fields` are what the form sends back without the script. */
export function receiptScreen(
  view: View,
  status: Shown,
  links: Links,
  manageLink: string,
  fields: Record<string, string> = {},
  refusal?: Html,
): Screen {
  const { t } = view;
  const { id, reference, reader_email } = status;
  const pending = status.state === 'pending';
  const request = status.kind === 'request';
  const shown = needsLink(status) && (request ? requestLinks : secretLinks)(view, status, links);
  const revoke = html`<button class="quiet danger" id="revoke-yes" name="revoke" value="yes">${t('revokeYes')}</button>`;
  // Without the script nothing updates the page, so it says when it was made.
  const whileOpen = html`<div class="tools" ${WITHOUT_SCRIPT}><button class="quiet" id="refresh">${t('checkAgain')}</button>
<small>${view.rich('asOf', { time: view.time(new Date()) })}</small></div>
<div class="choices">${pending && html`<div data-while="pending">${extendControl(view, 'extend', status)}</div>`}
<div data-while="open">${askFirst(view, 'revoke', t('revoke'), t('revokeQuestion'), revoke)}</div></div>`;
  const privateLink = html`<p>${t('privateLinkHint')}</p><p class="value link" id="manage" dir="ltr" translate="no">${manageLink}</p>
<div class="tools">${copyButton(view, 'manage', 'copyLink', 'quiet')}</div>`;
  const main = html`${shown}<form id="receipt" action="${view.href(`/s/${id}/receipt`)}" ${FORM}>
${alert(refusal)}${hidden(fields)}
<p id="state" class="${receiptStateClass(view, status, links)}" role="status" tabindex="-1">${stateOf(view, status)}</p>
<p id="contact" role="status"></p>
${reference && html`<p><strong><bdi id="reference">${reference}</bdi></strong></p>`}
${links.contents && sentList(view, links.contents, Boolean(links.passphrase))}
${reader_email && html`<p id="reader">${view.rich('forReader', { address: html`<bdi>${reader_email}</bdi>` })}</p>`}
${pending && html`<p id="terms" tabindex="-1" data-while="pending">${termsOf(view, status)}</p>`}
${isOpen(status) && whileOpen}</form>
${disclosure(view, 'private', 'privateLink', privateLink)}
<p><a href="${view.href('/')}">${t('another')}</a></p>`;
  return { title: receiptTitle(view, status, links), main };
}

/** Browsers don't send the fragment that holds the token, so without JavaScript the link has to be pasted. */
export function manageScreen(view: View, id: string): Screen {
  const main = html`<form id="manage-form" action="${view.href(`/s/${id}/receipt`)}" ${FORM}>${alert()}
<div id="ask">${label(view, 'token', 'pastePrivate')}
<input id="token" name="token" dir="ltr" required pattern="(?!.*[A-Za-z0-9]{24}\\.[A-Za-z0-9]{12}).*" autocomplete="off" ${PRIVATE}></div>
<div class="actions"><button>${view.t('showReceipt')}</button></div></form>`;
  return { title: view.t('receiptTitle'), main };
}
