import { html } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import { alert, copyButton, FORM, hidden, label, PRIVATE, WITH_SCRIPT, WITHOUT_SCRIPT } from './parts.js';
import type { Html, Screen, View } from './view.js';

type Time = Date | string;

/** A status, from the database or from the API. */
export interface Shown {
  id: string;
  state: string;
  views: number;
  max_views: number;
  expires_at: Time;
  last_read_at?: Time | null;
  kind?: string;
  filled_at?: Time | null;
  reference?: string | null;
  received?: number;
  reader_email?: string | null;
  revoked_by?: string | null;
}

/** The links that this page still knows. */
export interface Links {
  /** Opens the secret, or the answer to a request. */
  url?: string | undefined;
  fill_url?: string | undefined;
  passphrase?: boolean | undefined;
}

/** The last thing that someone did with it. */
function lastEvent({ rich, time }: View, { views, max_views: most, last_read_at, filled_at }: Shown): Html | undefined {
  if (last_read_at) return rich(most > 1 ? 'openedSome' : 'openedOn', { views, most, time: time(last_read_at) });
  return filled_at ? rich('answered', { time: time(filled_at) }) : undefined;
}

/** Opened isn't arrived: the line may have broken since. A node of an earlier release doesn't count arrivals. */
function arrivalOf({ t }: View, { views, received }: Shown): string | undefined {
  if (views === 0 || received === undefined) return undefined;
  if (views > 1) return t('arrivedSome', { received, views });
  return t(received > 0 ? 'arrived' : 'notArrived');
}

function endingOf({ state, kind, filled_at, last_read_at, revoked_by }: Shown): TextKey | undefined {
  const unanswered = kind === 'request' && !filled_at;
  switch (state) {
    case 'pending':
      if (last_read_at || filled_at) return undefined;
      return unanswered ? 'waiting' : 'notOpened';
    case 'read':
      return 'usedUp';
    case 'revoked':
      if (revoked_by === 'reader') return 'revokedByReader';
      return revoked_by === 'operator' ? 'revokedByOperator' : 'revoked';
    case 'expired':
      if (last_read_at) return 'expiredSince';
      return unanswered ? 'expiredUnanswered' : 'expiredUnread';
    case 'destroyed':
      return 'destroyed';
    default:
      return undefined;
  }
}

export function stateOf(view: View, status: Shown): Html {
  const ending = endingOf(status);
  return html`${lastEvent(view, status)} ${arrivalOf(view, status)} ${ending && view.t(ending)}`;
}

/** For the dot's colour. */
export function stateClass({ state, filled_at }: Shown): string {
  return `state ${state === 'pending' && filled_at ? 'filled' : state}`;
}

export function termsOf({ rich, time }: View, { kind, max_views: count, expires_at }: Shown): Html {
  return rich(kind === 'request' ? 'requestUntil' : 'opens', { count, time: time(expires_at) });
}

function linkToHandOver(view: View, link: string, instructions: string): Html {
  return html`<p class="value link" id="link" dir="ltr" translate="no">${link}</p>
<p id="instructions" hidden>${instructions}</p>
<div class="actions">${copyButton(view, 'link', 'copyLink')}</div>
<div class="tools">${copyButton(view, 'instructions', 'copyInstructions', 'quiet')}
<button type="button" class="quiet" id="show-qr" aria-expanded="false" aria-controls="qr" ${WITH_SCRIPT}>${view.t('qrCode')}</button></div>
<div id="qr" hidden></div>`;
}

function secretLinks(
  view: View,
  { max_views: count, expires_at, reader_email }: Shown,
  { url, passphrase }: Links,
): Html | undefined {
  const { t } = view;
  const lines = [
    t('instructions', { count, time: view.date(expires_at) }),
    url,
    reader_email && t('forReader', { address: reader_email }),
    passphrase && t('instructionsPassphrase'),
  ];
  if (!url) return undefined;
  return html`<div data-while="pending"><p>${t('copyNow')}</p>${linkToHandOver(view, url, lines.filter(Boolean).join('\n\n'))}</div>`;
}

function requestLinks(view: View, status: Shown, { url, fill_url }: Links): Html | undefined {
  const { t } = view;
  if (!url) return undefined;
  const instructions = `${t('requestInstructions', { time: view.date(status.expires_at) })}\n\n${fill_url}`;
  const handOver = html`<section data-while="unfilled"><h2>${t('handOver')}</h2>${linkToHandOver(view, fill_url ?? '', instructions)}</section>`;
  return html`${!status.filled_at && handOver}
<div class="actions" data-while="filled" ${!status.filled_at && 'hidden'}><a class="button" id="answer" href="${url}">${t('revealAnswer')}</a></div>
<section class="keep" data-while="pending"><h2>${t('keep')}</h2><p>${t('keepHint')}</p>
<p class="value link" id="kept" dir="ltr" translate="no">${url}</p>
<div class="tools">${copyButton(view, 'kept', 'copyKept', 'quiet')}
<button type="button" class="quiet" id="forget" hidden>${t('forget')}</button></div>
<p><small id="remembered" role="status">${t('notRemembered')}</small></p></section>`;
}

/** `fields` are what the form sends back without the script. Only the script of release 1.0 reads `data-events`. */
export function receiptScreen(
  view: View,
  status: Shown,
  links: Links,
  manageLink: string,
  fields: Record<string, string> = {},
): Screen {
  const { t } = view;
  const { id, reference, reader_email } = status;
  const pending = status.state === 'pending';
  const request = status.kind === 'request';
  const shown = pending && (request ? requestLinks : secretLinks)(view, status, links);
  const mayChange = pending || (status.received ?? status.views) < status.views;
  const buttons = html`<div class="tools" id="pending">
${mayChange && html`<button class="quiet" id="refresh" ${WITHOUT_SCRIPT}>${t('checkAgain')}</button>`}
${pending && html`<button class="quiet danger" name="revoke" value="yes" data-while="pending">${t('revoke')}</button>`}</div>`;
  const main = html`${pending && html`<p id="terms" data-while="pending">${termsOf(view, status)}</p>`}
${reader_email && html`<p id="reader">${view.rich('forReader', { address: html`<bdi>${reader_email}</bdi>` })}</p>`}
${reference && html`<p>${t('reference')}: <bdi id="reference">${reference}</bdi></p>`}${shown}
<form id="receipt" action="${view.href(`/s/${id}/receipt`)}" ${FORM} data-events="${view.base}/secrets/${id}/events">
${alert()}${hidden(fields)}
<p id="state" class="${stateClass(status)}" role="status" tabindex="-1">${stateOf(view, status)}</p>
${buttons}
</form>
<details><summary>${t('privateLink')}</summary><p>${t('privateLinkHint')}</p>
<p class="value link" id="manage" dir="ltr" translate="no">${manageLink}</p>
<div class="tools">${copyButton(view, 'manage', 'copyLink', 'quiet')}</div></details>
<p><a href="${view.href('/')}">${t('another')}</a></p>`;
  const readyTitle = request ? 'requestTitle' : 'readyTitle';
  return { title: t(shown ? readyTitle : 'receiptTitle'), main };
}

/** A browser keeps the token in the fragment to itself, so without the script it has to be pasted. */
export function manageScreen(view: View, id: string): Screen {
  const main = html`<form id="manage-form" action="${view.href(`/s/${id}/receipt`)}" ${FORM}>${alert()}
<div id="ask">${label(view, 'token', 'pastePrivate')}
<input id="token" name="token" dir="ltr" required pattern="(?!.*[A-Za-z0-9]{24}\\.[A-Za-z0-9]{12}).*" autocomplete="off" ${PRIVATE}></div>
<div class="actions"><button>${view.t('showReceipt')}</button></div></form>`;
  return { title: view.t('receiptTitle'), main };
}
