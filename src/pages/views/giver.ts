import { html } from 'hono/html';
import { type Contents, composeBox, sendingFields, sentList } from './compose.js';
import type { Doubt } from './doubts.js';
import { alert, FORM, hidden, linkField } from './parts.js';
import type { Html, Screen, View } from './view.js';

/** This screen is the same for every id. The request's message is shown only after the fill code has been checked. */
export function openScreen(view: View, id: string, fields: Record<string, string>, note?: Html | string): Screen {
  const main = html`<form id="open" action="${view.href(`/r/${id}`)}" ${FORM}>
${alert(note)}${hidden(fields)}${!fields.code && linkField(view)}
<div class="actions"><button>${view.t('proceed')}</button></div></form>`;
  return { title: view.t('giveTitle'), main };
}

export interface GiveForm {
  id: string;
  message?: string | null | undefined;
  expires_at?: Date | string | undefined;
  endToEnd: boolean;
  /** The hidden fields that the form posts without JavaScript. */
  fields: Record<string, string>;
  refill?: boolean;
  doubts?: Doubt[];
  note?: Html | string | undefined;
}

export function giveScreen(view: View, form: GiveForm): Screen {
  const { t } = view;
  const { id, message, expires_at, endToEnd, fields, refill, doubts, note } = form;
  const box = html`${composeBox(view, { refill, named: !endToEnd })}
<p><small>${t(endToEnd ? 'giveSealed' : 'givePlain')}</small></p>`;
  const main = html`<form id="give" action="${view.href(`/r/${id}`)}" ${FORM}>
${expires_at && html`<p>${view.rich('giveLead', { time: view.time(expires_at) })}</p>`}
${message && html`<h2>${t('asked')}</h2><blockquote id="message" dir="auto">${message}</blockquote>`}
${alert(note)}${hidden(fields)}${sendingFields(view, box, html`<button>${t('send')}</button>`, doubts)}</form>`;
  return { title: t('giveTitle'), main };
}

export function arrivedScreen(view: View, contents: Contents): Screen {
  const { t } = view;
  return { title: t('arrivedTitle'), main: html`<p>${t('arrivedLead')}</p>${sentList(view, contents)}` };
}
