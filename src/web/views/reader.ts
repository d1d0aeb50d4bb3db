import { html } from 'hono/html';
import { spellDuration } from '../../client/rules/duration.js';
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

/** A browser takes too long to lay out more. */
export const MOST_SHOWN_BYTES = 2 * 1024 * 1024;

export interface RevealForm {
  id: string;
  /** What the form sends back without the script. It asks for the code unless that is among them. */
  fields: Record<string, string>;
  askPassphrase?: boolean;
  note?: Html | string;
}

/** It is the same for every id: no secret has been looked up. */
export function revealScreen(view: View, { id, fields, askPassphrase, note }: RevealForm): Screen {
  const { t } = view;
  const passphrase = [
    label(view, 'passphrase', 'passphrase'),
    passphraseField(view, html`required autofocus autocomplete="off"`),
  ];
  const main = html`<p id="lead">${t(askPassphrase ? 'passphraseLead' : 'sentLead')}</p>
<form id="reveal" action="${view.href(`/s/${id}`)}" ${FORM} data-window="${view.retryWindow}">
${alert(note)}${hidden(fields)}${!fields.code && linkField(view)}${askPassphrase && passphrase}
${progressBar(view, 'receiving')}
<div class="actions"><button id="seen">${t('reveal')}</button>
<button id="unseen" class="quiet" ${WITH_SCRIPT}>${t('copyUnseen')}</button></div>
</form>`;
  return { title: t(askPassphrase ? 'passphraseTitle' : 'sentTitle'), main };
}

export function textBox(view: View, text?: Html): Html {
  const { t } = view;
  // HTML drops one line break after <pre>, so one is there to be dropped.
  return html`<pre class="value" id="secret" dir="auto" translate="no" tabindex="0" role="region" aria-label="${t('theSecret')}">
${text}</pre>
<div id="concealed" hidden><p class="value">${t('concealed')}</p></div>
<div class="actions">${copyButton(view, 'secret', 'copySecret')}
<button type="button" class="quiet" id="conceal" ${WITH_SCRIPT}>${t('hide')}</button></div>`;
}

export interface Download {
  name: string;
  size: number;
  href: Html | string;
}

/** With `whole`, the files are the entries of that archive. */
export function fileList({ t, size }: View, files: Download[], whole?: Download): Html {
  const rows = files.map(
    (
      file,
      at,
    ) => html`<li><span id="file-${at}" translate="no"><bdi>${file.name}</bdi> <small>${size(file.size)}</small></span>
<a class="button ${whole && 'quiet'}" download="${file.name}" aria-describedby="file-${at}" href="${file.href}">${t('download')}</a></li>`,
  );
  const all =
    whole &&
    html`<div class="actions"><a class="button quiet" download="${whole.name}" href="${whole.href}">${t('downloadAll')}</a></div>`;
  return html`<ul class="rows">${rows}</ul>${all}`;
}

/** A node of the release before doesn't say how many views are left. */
export function revealedFrame(view: View, viewsLeft: number | undefined, content: Html): Html {
  const { t, retryWindow } = view;
  const fate = viewsLeft === undefined ? t('saveIt') : t(viewsLeft === 0 ? 'gone' : 'viewsLeft', { count: viewsLeft });
  const duration = spellDuration(retryWindow, view.language);
  return html`<p id="fate">${fate}</p>${content}
${retryWindow > 0 && html`<p><small>${t('canRepeat', { duration })}</small></p>`}
${view.creators === 'anyone' && html`<p><a href="${view.href('/')}" target="_blank">${t('answerWithSecret')}</a></p>`}`;
}

export function deadScreen({ t }: View): Screen {
  const advice = (['deadCheck', 'deadAsk', 'deadTell'] as const).map((key) => html`<li>${t(key)}</li>`);
  return { title: t('deadTitle'), main: html`<p>${t('deadLead')}</p><ul>${advice}</ul>` };
}
