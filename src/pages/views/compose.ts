// The part of a form in which a sender or a giver enters text and adds files.
import { html } from 'hono/html';
import { type Doubt, doubtSlot } from './doubts.js';
import { copyButton, fileName, label, PRIVATE, progressBar, SLOT, WITH_SCRIPT, WITHOUT_SCRIPT } from './parts.js';
import type { Html, View } from './view.js';

/**
 * `refill` leaves a slot for the text that was typed. Without `named`, the inputs have no names, so the browser can't
 * post their content.
 */
export function composeBox(view: View, { refill = false, named = true }): Html {
  const { t } = view;
  // An HTML parser drops the first line break after <textarea>, so this adds one to preserve the text's own.
  return html`${label(view, 'secret', 'secret')}
<textarea id="secret" ${named && html`name="secret"`} rows="4" dir="ltr" autocomplete="off" ${PRIVATE}>
${refill && SLOT}</textarea>
<ul class="rows" id="files"></ul>
<div class="tools">
<label for="file"><span ${WITHOUT_SCRIPT}>${t('orFile')}</span><span ${WITH_SCRIPT}>${t('addFiles')}</span></label>
<input id="file" ${named && html`name="file"`} type="file" aria-describedby="total">
<input id="folder" type="file" webkitdirectory hidden>
<button type="button" class="quiet" id="add-folder" ${WITH_SCRIPT}>${t('addFolder')}</button>
<button type="button" class="quiet" id="generate" ${WITH_SCRIPT}>${t('generate')}</button>
<small id="total" aria-live="polite">${t('upTo', { size: view.size(view.maxBytes) })}</small>
</div>
<div class="tools" id="generated" hidden>${copyButton(view, 'password', 'copyPassword', 'quiet')}<small role="status"></small>
<span id="password" hidden></span></div>`;
}

export interface Row {
  name: string;
  size: number;
  /** This is set only for a folder. */
  fileCount?: number;
  renames?: { name: string; newName: string }[];
}

/** What a secret is made of, without any of its content. */
export interface Contents {
  hasText: boolean;
  files: Row[];
}

function describe({ t, rich, size }: View, file: Row): Html {
  const isFolder = file.fileCount !== undefined;
  const count = isFolder && ` · ${t('fileCount', { count: file.fileCount })}`;
  const renames = file.renames?.map(
    ({ name, newName }) =>
      html`<small class="renamed">${rich('renamedTo', { name: fileName(name), newName: fileName(newName) })}</small>`,
  );
  return html`${fileName(isFolder ? `${file.name}/` : file.name)} <small>${size(file.size)}${count}</small>${renames}`;
}

export function chosenFiles(view: View, files: Row[]): Html {
  return html`${files.map(
    (file, at) => html`<li><span id="file-${at}">${describe(view, file)}</span>
<button type="button" class="quiet" data-remove="${at}" aria-describedby="file-${at}">${view.t('remove')}</button></li>`,
  )}`;
}

/** Without `passphrase`, it says nothing of one: the answer to a request can't have any. */
export function sentList(view: View, { hasText, files }: Contents, passphrase?: boolean): Html {
  const { t } = view;
  return html`<section id="sent"><h2>${t('sentList')}</h2>
<ul>${hasText && html`<li>${t('sentText')}</li>`}${files.map((file) => html`<li>${describe(view, file)}</li>`)}</ul>
${passphrase !== undefined && html`<p>${t(passphrase ? 'withPassphrase' : 'withoutPassphrase')}</p>`}</section>`;
}

/** The fields of a form that sends, which the script locks meanwhile, then its progress and its button. */
export function sendingFields(view: View, fields: Html, button: Html, doubts: Doubt[] | undefined): Html {
  return html`<fieldset>${fields}</fieldset>
<div class="actions">${progressBar(view, 'sending')}${button}${doubtSlot(view, doubts)}</div>`;
}
