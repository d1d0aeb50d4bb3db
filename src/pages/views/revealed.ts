// Renders a secret that has been read, and the buttons that confirm its arrival or destroy it.
import { html } from 'hono/html';
import { alert, askFirst, copyButton, FORM, fileName, hidden, WITH_SCRIPT } from './parts.js';
import { elsewhere } from './reader.js';
import type { ValueLine } from './values.js';
import type { Html, View } from './view.js';

/** A longer text is offered as a file, because a browser would take too long to lay it out. */
export const MAX_SHOWN_BYTES = 2 * 1024 * 1024;

export function textBox(view: View, text?: Html): Html {
  const { t } = view;
  // An HTML parser drops the first line break after <pre>, so this adds one to preserve the text's own.
  return html`<pre class="value" id="secret" dir="ltr" translate="no" tabindex="0" role="region" aria-label="${t('theSecret')}">
${text}</pre>
<div id="concealed" hidden><p class="value">${t('concealed')}</p></div>
<div class="actions">${copyButton(view, 'secret', 'copySecret')}
<button type="button" class="quiet" id="conceal" ${WITH_SCRIPT}>${t('hide')}</button></div>
<div class="tools" id="values"></div>`;
}

export function valueButtons({ t }: View, lines: ValueLine[]): Html {
  const button = ({ name, value }: ValueLine, at: number): Html | string =>
    value &&
    html`<button type="button" class="quiet" data-copy="value-${at}" aria-live="polite">${t('copyValue', { name })}</button>`;
  return html`${lines.map(button)}`;
}

interface Named {
  name: string;
  /** Its place in an archive. */
  path?: string;
  size: number;
}

export interface Download extends Named {
  href: Html | string;
  /** Whether the file's text is also shown on the page. */
  shown?: boolean;
}

function nameOf(view: View, { name, path = name, size }: Named, at: number): Html {
  const notes = [
    path.split('/').at(-1) !== name && view.rich('savedAs', { name: fileName(name) }),
    name.startsWith('.') && view.t('leadingDot'),
  ].map((note) => note && html`<small class="renamed">${note}</small>`);
  return html`<span id="file-${at}">${fileName(path)} <small>${view.size(size)}</small>${notes}</span>`;
}

/** If `whole` is given, it is an archive, and `files` are its entries. */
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

export function streamedFile(view: View, file: Named): Html {
  const again = html`<button type="button" class="quiet" id="again" aria-describedby="file-0">${view.t('downloadAgain')}</button>`;
  return html`<ul class="rows"><li>${nameOf(view, file, 0)}${again}</li></ul>`;
}

export interface Arriving {
  id: string;
  /** The hidden fields that the form posts without JavaScript. */
  fields: Record<string, string>;
  confirmed?: boolean;
  /** Repeats this read in another browser. */
  resumeLink?: string | undefined;
  /** What the page says of the secret, and of repeating the read. The script fills in both by itself. */
  fate?: Html | string;
  repeat?: string;
}

/** Other readers and the sender can change the count, so it comes with the time of the read. */
export function viewsLeftNote(
  view: View,
  count: number | undefined,
  lastView: 'gone' | 'goneSaved',
  at: Date,
): Html | string {
  const { t } = view;
  if (count === undefined) return t('saveIt');
  return count === 0 ? t(lastView) : html`${t('viewsLeft', { count })} ${view.rich('asOf', { time: view.time(at) })}`;
}

export function arrivalForm(view: View, { id, fields, confirmed, resumeLink, repeat }: Arriving): Html {
  const { t } = view;
  const destroy = html`<button class="quiet danger" id="destroy-yes" name="discard" value="yes">${t('destroyYes')}</button>`;
  return html`<form id="arrival" action="${view.href(`/s/${id}/received`)}" ${FORM}>${alert()}${hidden(fields)}
${!confirmed && html`<div class="actions" id="have-it"><button>${t('haveIt')}</button></div>`}
<p class="note" id="delivery" role="status"></p><p><small id="repeat">${repeat}</small></p>
${resumeLink && elsewhere(view, resumeLink)}${askFirst('destroy', t('destroy'), t('destroyQuestion'), destroy)}</form>`;
}

export function revealedFrame(view: View, arriving: Arriving, content: Html): Html {
  return html`<p id="fate" tabindex="-1" aria-live="polite">${arriving.fate}</p>${content}${arrivalForm(view, arriving)}
${view.creators === 'anyone' && html`<p><a href="${view.href('/')}" target="_blank">${view.t('answerWithSecret')}</a></p>`}`;
}
