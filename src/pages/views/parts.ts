import { html, raw } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import type { Html, Screen, View } from './view.js';

/** Marks where the server streams a secret into a page. Escaped text can't contain this marker. */
export const SLOT = raw('<slot>');

/** Disables spell checking, which may send the text to a remote service, and the browser's form history. */
export const PRIVATE = raw(
  'spellcheck="false" autocapitalize="off" autocorrect="off" data-1p-ignore data-lpignore="true"',
);

/** Marks an element that is hidden until the script shows it. */
export const WITH_SCRIPT = raw('data-script hidden');
/** Marks an element that the script hides. */
export const WITHOUT_SCRIPT = raw('data-no-script');

export const FORM = raw('method="post" enctype="multipart/form-data" autocomplete="off"');

/**
 * A form must never post a link key, or a significant part of one. This pattern refuses a code that is followed by a
 * dot and the start of a key, and also half a key on its own.
 */
const NO_KEY = String.raw`(?!.*([A-Za-z0-9]{24}(\.|%2[Ee])[A-Za-z0-9]{12}|[02-9AC-HJ-NP-Z]{29})).*`;

/** The query for /sign-in. `to` is the page to come back to, without its leading slash. */
export function signInQuery({ query }: View, to: string, otherAccount = false): string {
  const parameters = [
    to && `to=${encodeURIComponent(to)}`,
    query.slice(1),
    // Without this, the provider would sign the same account in again without asking.
    otherAccount && 'account=other',
  ].filter(Boolean);
  return parameters.length > 0 ? `?${parameters.join('&')}` : '';
}

export function alert(message?: Html | string): Html {
  return html`<p class="alert" role="alert" tabindex="-1">${message}</p>`;
}

export function hidden(fields: Record<string, string>): Html[] {
  return Object.entries(fields).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`);
}

export function label({ t }: View, id: string, name: TextKey, hint?: string): Html {
  return html`<label for="${id}">${t(name)}${hint && html` <small>${hint}</small>`}</label>`;
}

/** Left to right in every language, so that the dot of `.env` stays in front. */
export function fileName(name: string): Html {
  return html`<bdi dir="ltr" translate="no">${name}</bdi>`;
}

export function copyButton({ t }: View, source: string, name: TextKey, style = ''): Html {
  return html`<button type="button" class="${style}" data-copy="${source}" aria-live="polite" ${WITH_SCRIPT}>${t(name)}</button>`;
}

export function linkField(view: View): Html {
  return html`<div id="ask">${label(view, 'code', 'linkOrCode')}
<input id="code" name="code" dir="ltr" required pattern="${NO_KEY}" title="${view.t('keyNeedsScript')}" autocomplete="off" ${PRIVATE}></div>`;
}

export function passphraseField({ t }: View, attributes: Html): Html {
  return html`<div class="joined"><input id="passphrase" name="passphrase" type="password" dir="ltr" ${attributes} ${PRIVATE}>
<button type="button" class="quiet" data-peek="passphrase" aria-controls="passphrase" ${WITH_SCRIPT}>${t('show')}</button></div>`;
}

export function progressBar({ t }: View, name: TextKey): Html {
  return html`<div id="progress" hidden><div><label for="bar">${t(name)}</label><progress id="bar"></progress>
<button type="button" class="quiet" id="cancel">${t('cancel')}</button></div>
<small id="pace"></small><small id="reconnecting" role="status"></small></div>`;
}

export function notice({ t }: View, title: TextKey, lead: TextKey): Screen {
  return { title: t(title), main: html`<p>${t(lead)}</p>` };
}

export function disclosure({ t }: View, id: string, name: TextKey, content: Html, open = false): Html {
  return html`<details id="${id}" ${open && 'open'}><summary>${t(name)}</summary>${content}</details>`;
}

/**
 * An action that can't be undone. Pressing `name` only shows the question, and the buttons that act come below that,
 * out of reach of a double tap. While it is open, its summary is the answer "No". It needs no script, and no new page
 * that would lose what this one shows.
 */
export function askFirst({ t }: View, id: string, name: string, question: Html | string, buttons: Html): Html {
  return html`<details class="ask-first" id="${id}"><summary><span>${name}</span><span>${t('no')}</span></summary>
<p class="note">${question}</p><div class="tools">${buttons}</div></details>`;
}
