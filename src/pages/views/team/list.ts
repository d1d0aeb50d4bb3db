// The list of a member's secrets. It doesn't update itself, so it shows the time at which it was rendered.
import { html } from 'hono/html';
import type { Traced } from '../../../access/list.js';
import type { Receipt } from '../../../events/receipts.js';
import type { TextKey } from '../../texts/texts.js';
import { extendControl } from '../lifetimes.js';
import { alert, askFirst, disclosure, FORM, hidden, label } from '../parts.js';
import { isOpen, stateClass, stateOf } from '../status.js';
import type { Html, Screen, View } from '../view.js';

export const SEARCH_FIELDS = ['reference', 'reader_email', 'state', 'since', 'creator', 'cursor'] as const;
/** The fields of the search form that are filled in. */
export type Search = Partial<Record<(typeof SEARCH_FIELDS)[number], string>>;

export interface Found {
  rows: Receipt[];
  next: string | null;
  /** How many matching secrets are open, on this page and the others. */
  open: number;
  traced: Traced[];
}

interface SearchForm {
  search: Search;
  isAdmin: boolean;
  hasTrail: boolean;
  refusal?: Html;
}

const STATE_CHOICES: Record<string, TextKey> = {
  '': 'stateAny',
  open: 'stateOpen',
  pending: 'statePending',
  read: 'stateRead',
  revoked: 'stateRevoked',
  expired: 'stateExpired',
  destroyed: 'stateDestroyed',
};

export function listUrl(view: View, search: Search = {}): string {
  const query = new URLSearchParams({ ...search, ...(view.query && { lang: view.language }) }).toString();
  return `${view.base}/sent${query && `?${query}`}`;
}

export function backToList(view: View, search?: Search): Html {
  return html`<p><a id="back" href="${listUrl(view, search)}">${view.t('backToList')}</a></p>`;
}

export function asOf({ rich, time }: View): Html {
  return html`<p><small id="as-of">${rich('asOf', { time: time(new Date()) })}</small></p>`;
}

export function formToken({ visitor }: View): Html[] {
  return hidden({ form: visitor?.formToken ?? '' });
}

function formAbout(view: View, rows: Receipt[], search: Search | undefined, controls: Html): Html {
  const ids = rows.map((receipt) => receipt.id).join(' ');
  return html`<form action="${listUrl(view, search)}" ${FORM}>${formToken(view)}${hidden({ ids })}${controls}</form>`;
}

function revokeForm(view: View, id: string, name: string, rows: Receipt[], search?: Search): Html {
  const { t } = view;
  const question = t(rows.length > 1 ? 'revokeShownQuestion' : 'revokeQuestion');
  const button = html`<button class="quiet danger" id="${id}-yes">${t(rows.length > 1 ? 'revokeShownYes' : 'revokeYes')}</button>`;
  return formAbout(view, rows, search, askFirst(view, id, name, question, button));
}

function rowFrame(view: View, secret: Traced & { kind?: string }, state: Html): Html {
  const { t, time } = view;
  const { id, kind, reference, creator, reader_email } = secret;
  const facts = [
    html`${kind === 'request' && `${t('request')} · `}${time(secret.created_at)}`,
    creator && html`${t('creator')}: <bdi>${creator}</bdi>`,
    reader_email && html`${t('namedReader')}: <bdi>${reader_email}</bdi>`,
  ];
  return html`<li id="secret-${id}"><div>
<strong>${reference ? html`<bdi>${reference}</bdi>` : html`<bdi dir="ltr">${id.slice(0, 8)}</bdi>`}</strong>
${facts.map((fact) => fact && html`<br><small>${fact}</small>`)}${state}</div></li>`;
}

const historyLink = (view: View, id: string): Html =>
  html`<a class="button quiet" href="${view.href(`/sent/${id}`)}">${view.t('history')}</a>`;

/** A row without `search` is on its own history's page. */
function rowItem(view: View, receipt: Receipt, search?: Search): Html {
  const { t, rich, time } = view;
  const { id, state, expires_at } = receipt;
  const body = html`<p class="${stateClass(receipt)}">${stateOf(view, receipt)} ${state === 'pending' && rich('expiresOn', { time: time(expires_at) })}</p>
<div class="choices">${search && historyLink(view, id)}
${state === 'pending' && formAbout(view, [receipt], search, extendControl(view, `extend-${id}`, receipt))}
${isOpen(receipt) && revokeForm(view, `revoke-${id}`, t('revoke'), [receipt], search)}</div>`;
  return rowFrame(view, receipt, body);
}

function tracedList(view: View, traced: Traced[]): Html {
  const body = (id: string): Html =>
    html`<p>${view.t('onlyHistory')}</p><div class="choices">${historyLink(view, id)}</div>`;
  return html`<ul class="rows" id="traced">${traced.map((secret) => rowFrame(view, secret, body(secret.id)))}</ul>`;
}

/** Says how many of the matching secrets are open, and leads to them. */
export function openLink(view: View, text: TextKey, { cursor: _, ...search }: Search, count: number): Html | undefined {
  if (count === 0) return undefined;
  const href = listUrl(view, { ...search, state: 'open' });
  return html`<p class="note"><a id="still-open" href="${href}">${view.t(text, { count })}</a></p>`;
}

export function rowList(view: View, rows: Receipt[], search?: Search): Html {
  if (rows.length === 0) return html`<p id="nothing">${view.t('nothingFound')}</p>`;
  return html`<ul class="rows" id="secrets">${rows.map((row) => rowItem(view, row, search))}</ul>`;
}

function searchForm(view: View, { search, isAdmin, refusal }: SearchForm): Html {
  const { t } = view;
  const field = (name: keyof Search, text: TextKey, attributes: Html, hint?: string): Html =>
    html`${label(view, name, text, hint)}<input id="${name}" name="${name}" value="${search[name]}" ${attributes}>`;
  const address = html`dir="ltr" maxlength="400" autocapitalize="off" spellcheck="false"`;
  const states = Object.entries(STATE_CHOICES).map(
    ([value, text]) => html`<option value="${value}" ${value === search.state && 'selected'}>${t(text)}</option>`,
  );
  const more = html`<div class="pair"><div>${label(view, 'state-filter', 'state')}<select id="state-filter" name="state">${states}</select></div>
<div>${field('since', 'sentSince', html`type="date" max="9999-12-31"`, 'UTC')}</div></div>
${field('reader_email', 'namedReader', address)}${isAdmin && field('creator', 'creator', address, t('creatorHint'))}`;
  const hasMore = Boolean(search.state ?? search.since ?? search.reader_email ?? search.creator);
  return html`<form id="search" role="search" action="${view.base}/sent" autocomplete="off">
${alert(refusal)}${view.query && hidden({ lang: view.language })}
${field('reference', 'nameOrId', html`type="search" dir="auto" maxlength="400"`)}${disclosure(view, 'more', 'moreFilters', more, hasMore)}
<div class="actions"><button id="find">${t('search')}</button></div></form>`;
}

function adminLinks(view: View, hasTrail: boolean): Html {
  const link = (id: string, href: string, text: TextKey): Html =>
    html`<a class="button quiet" id="${id}" href="${href}">${view.t(text)}</a>`;
  return html`<div class="tools">${link('everyone', listUrl(view, { creator: '*' }), 'everyone')}
${link('blocks', view.href('/sent/blocks'), 'blocksTitle')}
${hasTrail && link('trail', view.href('/sent/audit.csv'), 'downloadTrail')}</div>`;
}

function results(view: View, search: Search, { rows, next, traced, open: count }: Found): Html {
  const { t } = view;
  const open = rows.filter(isOpen);
  return html`${count > open.length && openLink(view, 'stillOpen', search, count)}${asOf(view)}
${(rows.length > 0 || traced.length === 0) && rowList(view, rows, search)}${traced.length > 0 && tracedList(view, traced)}
${open.length > 1 && revokeForm(view, 'revoke-shown', t('revokeShown', { count: open.length }), open, search)}
${next && html`<p><a id="next" href="${listUrl(view, { ...search, cursor: next })}">${t('nextPage')}</a></p>`}`;
}

export function listScreen(view: View, form: SearchForm, found?: Found): Screen {
  const main = html`<p>${view.t('listLead')}</p>${form.isAdmin && adminLinks(view, form.hasTrail)}
${searchForm(view, form)}${found && results(view, form.search, found)}`;
  return { title: view.t('listTitle'), main };
}

/** Shows the secrets that a form has changed, as they are now. */
export function changedScreen(view: View, title: TextKey, rows: Receipt[], search: Search, note?: Html): Screen {
  const main = html`${note}${asOf(view)}${rowList(view, rows, search)}${backToList(view, search)}`;
  return { title: view.t(rows.length > 0 ? title : 'failedTitle'), main };
}
