// The box in which a sender or a giver puts text and files.
import { html } from 'hono/html';
import { label, PRIVATE, SLOT, WITH_SCRIPT, WITHOUT_SCRIPT } from './parts.js';
import type { Html, View } from './view.js';

/** `refill` leaves a slot for what was typed. Without `named`, no form can send what is in the box. */
export function composeBox(view: View, { refill = false, named = true }): Html {
  const { t } = view;
  // HTML drops one line break after <textarea>, so one is there to be dropped.
  return html`${label(view, 'secret', 'secret')}
<textarea id="secret" ${named && html`name="secret"`} rows="5" dir="auto" autocomplete="off" ${PRIVATE}>
${refill && SLOT}</textarea>
<ul class="rows" id="files"></ul>
<div class="tools">
<label for="file"><span ${WITHOUT_SCRIPT}>${t('orFile')}</span><span ${WITH_SCRIPT}>${t('addFiles')}</span></label>
<input id="file" ${named && html`name="file"`} type="file" aria-describedby="total">
<input id="folder" type="file" webkitdirectory hidden>
<button type="button" class="quiet" id="add-folder" ${WITH_SCRIPT}>${t('addFolder')}</button>
<button type="button" class="quiet" id="generate" ${WITH_SCRIPT}>${t('generate')}</button>
<small id="total" aria-live="polite">${t('upTo', { size: view.size(view.maxBytes) })}</small>
</div>`;
}

interface Row {
  name: string;
  size: number;
  /** Present for a folder. */
  fileCount?: number;
}

function row({ t, size }: View, chosen: Row, at: number): Html {
  const isFolder = chosen.fileCount !== undefined;
  const count = isFolder && ` · ${t('fileCount', { count: chosen.fileCount })}`;
  return html`<li><span id="file-${at}" translate="no"><bdi>${chosen.name}${isFolder && '/'}</bdi> <small>${size(chosen.size)}${count}</small></span>
<button type="button" class="quiet" data-remove="${at}" aria-describedby="file-${at}">${t('remove')}</button></li>`;
}

export function chosenFiles(view: View, rows: Row[]): Html {
  return html`${rows.map((chosen, at) => row(view, chosen, at))}`;
}
