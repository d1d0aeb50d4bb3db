// The screens that a reader sees before the secret is revealed.
import { html } from 'hono/html';
import {
  alert,
  copyButton,
  FORM,
  hidden,
  label,
  linkField,
  passphraseField,
  progressBar,
  WITH_SCRIPT,
} from './parts.js';
import type { Html, Screen, View } from './view.js';

export interface RevealForm {
  id: string;
  /** The hidden fields that the form posts without JavaScript. The form asks for the code unless it is one of them. */
  fields: Record<string, string>;
  note?: Html | string | undefined;
}

export function revealButtons({ t }: View): Html {
  return html`<button id="seen">${t('reveal')}</button>
<button id="unseen" class="quiet" ${WITH_SCRIPT}>${t('copyUnseen')}</button>`;
}

/** The form that all these screens share, each with its own inputs and buttons. */
export function revealForm(view: View, { id, fields }: RevealForm, inputs: Html, buttons: Html): Html {
  return html`<form id="reveal" action="${view.href(`/s/${id}`)}" ${FORM}>
<div id="warnings"></div>${hidden(fields)}${inputs}${progressBar(view, 'receiving')}
${view.auditNotice && html`<p id="recorded">${view.auditNotice}</p>`}<div class="actions">${buttons}</div>
<div id="advice"></div></form>`;
}

/** This screen is the same for every id, because no secret has been looked up yet. */
export function revealScreen(view: View, form: RevealForm): Screen {
  const { t } = view;
  const inputs = html`${alert(form.note)}${!form.fields.code && linkField(view)}`;
  const main = html`<p id="lead">${t('sentLead')}</p>${revealForm(view, form, inputs, revealButtons(view))}`;
  return { title: t('sentTitle'), main };
}

export function passphraseScreen(view: View, form: RevealForm): Screen {
  const { t } = view;
  const inputs = html`${alert(form.note)}${label(view, 'passphrase', 'passphrase')}
${passphraseField(view, html`required autofocus autocomplete="off"`)}`;
  const main = html`<p id="lead">${t('passphraseLead')}</p>${revealForm(view, form, inputs, revealButtons(view))}`;
  return { title: t('passphraseTitle'), main };
}

export function largeScreen(view: View, form: RevealForm, size: number): Screen {
  const { t } = view;
  const button = html`<button id="save" name="download" value="yes">${t('download')}</button>`;
  const main = html`<p id="lead">${t('largeLead', { size: view.size(size) })}</p>
${revealForm(view, form, alert(form.note), button)}`;
  return { title: t('largeTitle'), main };
}

/** Offers a link that continues the read in another browser, in case this one can't save the file. */
export function elsewhere(view: View, link: string): Html {
  const { t } = view;
  return html`<details id="elsewhere"><summary>${t('elsewhere')}</summary><p>${t('elsewhereHint')}</p>
<p class="value link" id="resume-link" dir="ltr" translate="no">${link}</p>
<div class="tools">${copyButton(view, 'resume-link', 'copyLink', 'quiet')}</div></details>`;
}

export function deadScreen({ t }: View): Screen {
  const advice = (['deadCheck', 'deadAsk', 'deadTell'] as const).map((key) => html`<li>${t(key)}</li>`);
  return { title: t('deadTitle'), main: html`<p>${t('deadLead')}</p><ul>${advice}</ul>` };
}
