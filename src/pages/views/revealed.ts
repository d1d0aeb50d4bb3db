// Renders a secret that has been read, and the buttons that confirm its arrival or destroy it.
import { html } from 'hono/html';
import { alert, askFirst, copyButton, disclosure, FORM, fileName, hidden, WITH_SCRIPT } from './parts.js';
import { troubleSaving } from './reader.js';
import type { ValueLine } from './values.js';
import type { Html, View } from './view.js';

/** A longer text is offered as a file, because a browser would take too long to lay it out. */
export const MAX_SHOWN_BYTES = 2 * 1024 * 1024;

/** With `quiet`, copying isn't the screen's main action. */
export function textBox(view: View, text?: Html, quiet = false): Html {
  const { t } = view;
  // An HTML parser drops the first line break after <pre>, so this adds one to preserve the text's own.
  return html`<pre class="value" id="secret" dir="ltr" translate="no" tabindex="0" role="region" aria-label="${t('theSecret')}">
${text}</pre>
<div id="concealed" hidden><p class="value">${t('concealed')}</p></div>
<div class="${quiet ? 'tools' : 'actions'}" ${WITH_SCRIPT}>${copyButton(view, 'secret', 'copySecret', quiet ? 'quiet' : '')}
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

/** If `whole` is given, it is an archive, and `files` are its entries. The main button saves all that isn't shown. */
export function fileList(view: View, files: Download[], whole?: Download): Html {
  const { t } = view;
  const unshown = files.filter(({ shown }) => !shown);
  const main = unshown.length === 1 ? unshown[0] : whole;
  const link = (file: Download, name: string, attributes: Html): Html =>
    html`<a class="button ${file !== main && 'quiet'}" download="${file.name}" ${attributes} href="${file.href}">${name}</a>`;
  const rows = files.map(
    (file, at) =>
      html`<li>${nameOf(view, file, at)}${link(file, t('download'), html`aria-describedby="file-${at}" ${file.shown && 'data-shown'}`)}</li>`,
  );
  const all = main && main === whole && html`<div class="actions">${link(main, t('downloadAll'), html``)}</div>`;
  return html`${all}<ul class="rows">${rows}</ul>`;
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
  /** The reader may not have saved everything yet, so confirming asks first. */
  unsaved?: boolean;
  /** Repeats this read in another browser. */
  resumeLink?: string | undefined;
  /** What the page says of the secret, and of repeating the read. The script fills in both by itself. */
  fate?: string;
  repeat?: string;
}

/** `count` is undefined while it isn't known whether the link still opens. */
export function viewsLeftNote({ t }: View, count: number | undefined, toBeCopied: boolean): string {
  const link = count === undefined ? t('saveIt') : t(count === 0 ? 'gone' : 'viewsLeft', { count });
  return toBeCopied ? `${t('copyIt')} ${link}` : link;
}

function haveIt(view: View, unsaved: boolean): Html {
  const { t } = view;
  const yes = html`<button class="quiet" id="have-it-early-yes">${t('haveItYes')}</button>`;
  return html`<div class="actions" id="have-it" ${unsaved && 'hidden'}><button>${t('haveIt')}</button></div>
<div id="unsaved" ${!unsaved && 'hidden'}>${askFirst(view, 'have-it-early', t('haveIt'), t('haveItQuestion'), yes)}</div>`;
}

export function arrivalForm(
  view: View,
  { id, fields, confirmed, unsaved = false, resumeLink, repeat }: Arriving,
): Html {
  const { t } = view;
  const destroy = html`<button class="quiet danger" id="destroy-yes" name="discard" value="yes">${t('destroyYes')}</button>`;
  const answer = html`<p><a href="${view.href('/')}" target="_blank">${t('answerWithSecret')}</a></p>`;
  const more = html`<p id="repeat">${repeat}</p>${askFirst(view, 'destroy', t('destroy'), t('destroyQuestion'), destroy)}
${view.creators === 'anyone' && answer}`;
  return html`<form id="arrival" action="${view.href(`/s/${id}/received`)}" ${FORM}>${alert()}${hidden(fields)}
${!confirmed && haveIt(view, unsaved)}<p class="note" id="delivery" role="status"></p>
${resumeLink && troubleSaving(view, resumeLink)}${disclosure(view, 'more', 'more', more)}</form>`;
}

export function revealedFrame(view: View, arriving: Arriving, content: Html): Html {
  return html`<p id="fate" tabindex="-1" aria-live="polite">${arriving.fate}</p>${content}${arrivalForm(view, arriving)}`;
}
