// A secret that has been read, and what its reader can still tell the server.
import { html } from 'hono/html';
import { spellDuration } from '../../client/rules/duration.js';
import { alert, copyButton, FORM, hidden, WITH_SCRIPT } from './parts.js';
import type { Html, View } from './view.js';

/** A browser takes too long to lay out more. */
export const MOST_SHOWN_BYTES = 2 * 1024 * 1024;

export function textBox(view: View, text?: Html): Html {
  const { t } = view;
  // HTML drops one line break after <pre>, so one is there to be dropped.
  return html`<pre class="value" id="secret" dir="auto" translate="no" tabindex="0" role="region" aria-label="${t('theSecret')}">
${text}</pre>
<div id="concealed" hidden><p class="value">${t('concealed')}</p></div>
<div class="actions">${copyButton(view, 'secret', 'copySecret')}
<button type="button" class="quiet" id="conceal" ${WITH_SCRIPT}>${t('hide')}</button></div>`;
}

interface Named {
  name: string;
  size: number;
}

export interface Download extends Named {
  href: Html | string;
  /** Whether its text is on the page as well. */
  shown?: boolean;
}

function nameOf(view: View, { name, size }: Named, at: number): Html {
  return html`<span id="file-${at}" translate="no"><bdi>${name}</bdi> <small>${view.size(size)}</small></span>`;
}

/** With `whole`, the files are the entries of that archive. */
export function fileList(view: View, files: Download[], whole?: Download): Html {
  const { t } = view;
  const rows = files.map(
    (file, at) => html`<li>${nameOf(view, file, at)}
<a class="button ${whole && 'quiet'}" download="${file.name}" aria-describedby="file-${at}" ${file.shown && 'data-shown'} href="${file.href}">${t('download')}</a></li>`,
  );
  const all =
    whole &&
    html`<div class="actions"><a class="button quiet" download="${whole.name}" href="${whole.href}">${t('downloadAll')}</a></div>`;
  return html`<ul class="rows">${rows}</ul>${all}`;
}

export function streamedFile(view: View, file: Named, repeatable: boolean): Html {
  const again = html`<button type="button" class="quiet" id="again" aria-describedby="file-0">${view.t('downloadAgain')}</button>`;
  return html`<ul class="rows"><li>${nameOf(view, file, 0)}${repeatable && again}</li></ul>`;
}

export interface Arriving {
  id: string;
  /** What the form sends back without the script. */
  fields: Record<string, string>;
  /** A node of release 1.0 doesn't tell. */
  viewsLeft?: number | undefined;
  hasFiles: boolean;
  /** Whether the page tells the server by itself that it arrived. */
  confirmed: boolean;
  /** How long the link opens again in this browser until then, in seconds. Absent if only a reload can repeat it. */
  window?: number;
}

export function fateOf({ t }: View, viewsLeft: number | undefined, lastView: 'gone' | 'goneSaved'): string {
  if (viewsLeft === undefined) return t('saveIt');
  return viewsLeft === 0 ? t(lastView) : t('viewsLeft', { count: viewsLeft });
}

export function canRepeat({ t, retryWindow, language }: View): string {
  return retryWindow > 0 ? t('canRepeat', { duration: spellDuration(retryWindow, language) }) : '';
}

export function arrivalForm(view: View, { id, fields, confirmed }: Omit<Arriving, 'hasFiles'>, repeat = ''): Html {
  const { t } = view;
  return html`<form id="arrival" action="${view.href(`/s/${id}/received`)}" ${FORM}>${alert()}${hidden(fields)}
${!confirmed && html`<div class="actions" id="have-it"><button>${t('haveIt')}</button></div>`}
<p><small id="repeat">${repeat}</small></p>
<div class="tools"><button class="quiet danger" id="destroy" name="discard" value="yes" aria-describedby="destroy-hint">${t('destroy')}</button>
<small id="destroy-hint">${t('destroyHint')}</small></div></form>`;
}

export function revealedFrame(view: View, arriving: Arriving, content: Html): Html {
  const { t, language } = view;
  const { viewsLeft, hasFiles, window } = arriving;
  // Nobody knows yet whether a file is saved, so it isn't called gone.
  const fate = hasFiles ? t('checkSaved') : fateOf(view, viewsLeft, 'gone');
  const repeat =
    hasFiles && window ? t('canFetchAgain', { duration: spellDuration(window, language) }) : canRepeat(view);
  return html`<p id="fate" tabindex="-1">${fate}</p>${content}${arrivalForm(view, arriving, repeat)}
${view.creators === 'anyone' && html`<p><a href="${view.href('/')}" target="_blank">${t('answerWithSecret')}</a></p>`}`;
}
