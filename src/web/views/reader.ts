// The screens that stand between a link and its secret.
import { html } from 'hono/html';
import { alert, FORM, hidden, label, linkField, passphraseField, progressBar, WITH_SCRIPT } from './parts.js';
import type { Html, Screen, View } from './view.js';

export interface RevealForm {
  id: string;
  /** What the form sends back without the script. It asks for the code unless that is among them. */
  fields: Record<string, string>;
  note?: Html | string | undefined;
}

export function revealButtons({ t }: View): Html {
  return html`<button id="seen">${t('reveal')}</button>
<button id="unseen" class="quiet" ${WITH_SCRIPT}>${t('copyUnseen')}</button>`;
}

/** Each of these screens has it, with its own inputs and buttons. Only the script of release 1.0 reads `data-window`. */
export function revealForm(view: View, { id, fields }: RevealForm, inputs: Html, buttons: Html): Html {
  return html`<form id="reveal" action="${view.href(`/s/${id}`)}" ${FORM} data-window="${view.retryWindow}">
${hidden(fields)}${inputs}${progressBar(view, 'receiving')}
<div class="actions">${buttons}</div>
</form>`;
}

/** It is the same for every id: no secret has been looked up. */
export function revealScreen(view: View, form: RevealForm): Screen {
  const { t, rich, visitor } = view;
  const inputs = html`${alert(form.note)}${!form.fields.code && linkField(view)}`;
  const account =
    visitor && html`<p><small>${rich('signedInAs', { address: html`<bdi>${visitor.address}</bdi>` })}</small></p>`;
  const main = html`<p id="lead">${t('sentLead')}</p>${revealForm(view, form, inputs, revealButtons(view))}${account}`;
  return { title: t('sentTitle'), main };
}

export function passphraseScreen(view: View, form: RevealForm): Screen {
  const { t } = view;
  const inputs = html`${alert(form.note)}${label(view, 'passphrase', 'passphrase')}
${passphraseField(view, html`required autofocus autocomplete="off"`)}`;
  const main = html`<p id="lead">${t('passphraseLead')}</p>${revealForm(view, form, inputs, revealButtons(view))}`;
  return { title: t('passphraseTitle'), main };
}

/** `surelyHeld` is given if the browser has to hold the file, and it is larger than that. */
export function largeScreen(view: View, form: RevealForm, size: number, surelyHeld?: number): Screen {
  const { t } = view;
  const warning =
    surelyHeld && html`<p class="note" id="may-not-fit">${t('mayNotFit', { size: view.size(surelyHeld) })}</p>`;
  const button = html`<button id="save" name="download" value="yes">${t('download')}</button>`;
  const main = html`<p id="lead">${t('largeLead', { size: view.size(size) })}</p>${warning}
${revealForm(view, form, alert(form.note), button)}`;
  return { title: t('largeTitle'), main };
}

export function deadScreen({ t }: View): Screen {
  const advice = (['deadCheck', 'deadAsk', 'deadTell'] as const).map((key) => html`<li>${t(key)}</li>`);
  return { title: t('deadTitle'), main: html`<p>${t('deadLead')}</p><ul>${advice}</ul>` };
}
