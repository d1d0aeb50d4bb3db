// The screens that a reader sees before the secret is revealed.
import { html } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import { type Doubt, doubtSlot } from './doubts.js';
import {
  alert,
  copyButton,
  disclosure,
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
  /** The reader chose to copy the secret without showing it. */
  unseen?: boolean | undefined;
  /** Without JavaScript, a passphrase that the form asks about before it is tried. */
  doubtful?: { passphrase: string; doubts: Doubt[] } | undefined;
}

/** Only the first screen offers a choice. The later ones have the button that was chosen there. */
export function revealButton({ t }: View, { unseen }: Pick<RevealForm, 'unseen'>): Html {
  return html`<button id="${unseen ? 'unseen' : 'seen'}">${t(unseen ? 'copyUnseen' : 'reveal')}</button>`;
}

/** The form that all these screens share, each with its own inputs and buttons. */
export function revealForm(view: View, { id, fields }: RevealForm, inputs: Html, buttons: Html): Html {
  return html`<form id="reveal" action="${view.href(`/s/${id}`)}" ${FORM}>
<div id="warnings"></div>${hidden(fields)}${inputs}${view.auditNotice && html`<p id="recorded"><small>${view.auditNotice}</small></p>`}
<div class="actions">${progressBar(view, 'receiving')}${buttons}</div><div id="advice"></div></form>`;
}

/** This screen is the same for every id, because no secret has been looked up yet. */
export function revealScreen(view: View, form: RevealForm, lead: TextKey = 'sentLead'): Screen {
  const { t } = view;
  const inputs = html`${alert(form.note)}${!form.fields.code && linkField(view)}`;
  const buttons = html`${revealButton(view, {})}<button id="unseen" class="quiet" ${WITH_SCRIPT}>${t('copyUnseen')}</button>`;
  return { title: t('sentTitle'), main: html`<p id="lead">${t(lead)}</p>${revealForm(view, form, inputs, buttons)}` };
}

/** `attemptsLeft` is known once a passphrase has been wrong. */
export function passphraseScreen(view: View, form: RevealForm, attemptsLeft: number | undefined): Screen {
  const { t } = view;
  const lead = attemptsLeft ? t('attemptsLeft', { count: attemptsLeft }) : t('passphraseLead');
  const field = html`value="${form.doubtful?.passphrase}" required autofocus autocomplete="off" aria-describedby="lead"`;
  const inputs = html`${alert(form.note)}<p id="lead" class="${attemptsLeft && 'note'}">${lead}</p>
${label(view, 'passphrase', 'passphrase')}${passphraseField(view, field)}`;
  const buttons = html`${revealButton(view, form)}${doubtSlot(view, form.doubtful?.doubts)}`;
  return { title: t('passphraseTitle'), main: revealForm(view, form, inputs, buttons) };
}

export function largeScreen(view: View, form: RevealForm, size: number): Screen {
  const { t } = view;
  const button = html`<button id="save" name="download" value="yes">${t('download')}</button>`;
  const main = html`<p id="lead">${t('largeLead', { size: view.size(size) })}</p>${form.unseen && notCopiedNote(view)}
${revealForm(view, form, alert(form.note), button)}`;
  return { title: t('largeTitle'), main };
}

export const notCopiedNote = ({ t }: View): Html => html`<p class="note" id="was-file">${t('wasFile')}</p>`;

/** Offers a link that continues the read in another browser, in case this one can't save the file. */
export function troubleSaving(view: View, link: string, advice?: Html): Html {
  const { t } = view;
  const content = html`${advice}<h2>${t('elsewhere')}</h2><p>${t('elsewhereHint')}</p>
<p class="value link" id="resume-link" dir="ltr" translate="no">${link}</p>
<div class="tools">${copyButton(view, 'resume-link', 'copyLink', 'quiet')}</div>`;
  return disclosure(view, 'elsewhere', 'trouble', content);
}
