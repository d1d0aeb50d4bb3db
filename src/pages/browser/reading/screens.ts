// Draws the state of a read.
import { html } from 'hono/html';
import { troubleSaving } from '../../views/reader.js';
import { type Reading, type Step, screenFor } from '../../views/reading.js';
import { askForLink, enhance, fill, find, setBusy, setText, show, showProblem, view } from '../page.js';
import { IN_APP, KEEPS_PARTIAL_DOWNLOADS } from './browsers.js';
import type { Memory, Remembered } from './memory.js';
import { SAFE_BLOB_BYTES } from './save-blob.js';

function drawScreen(id: string, screen: Step, { unseen }: Remembered, isFirst: boolean): void {
  // The server has already rendered the first screen, including the field for a link unless it had the code.
  if (screen.name !== 'link' || !isFirst || !find('#ask')) show(screenFor(view, screen, { id, fields: {}, unseen }));
  if (screen.name !== 'link') return;
  enhance();
  setText('#lead', view.t(screen.lead));
  askForLink(screen.asksForLink);
}

/** Says what may go wrong with saving in this browser, before the view is spent. */
function drawWarnings(screen: Step): void {
  const { t } = view;
  const mayNotFit = screen.name === 'large' && !screen.streams && screen.size > SAFE_BLOB_BYTES;
  const warnings = {
    'in-app': IN_APP && screen.name !== 'passphrase' && screen.name !== 'identity' && t('inApp'),
    'may-not-fit': mayNotFit && t('mayNotFit', { size: view.size(SAFE_BLOB_BYTES) }),
  };
  const notes = Object.entries(warnings).map(([id, text]) => text && html`<p class="note" id="${id}">${text}</p>`);
  fill('#warnings', html`${notes}`);
}

/** Call this whenever the link changes. Once a view may have been spent, only a link that continues that read works. */
export function drawAdvice(screen: Step, link: string | undefined): void {
  const isLarge = screen.name === 'large';
  if (link && (IN_APP || isLarge) && !find('#elsewhere')) {
    const mayTruncate = isLarge && screen.streams && KEEPS_PARTIAL_DOWNLOADS;
    const advice = html`${mayTruncate && html`<p id="may-truncate">${view.t('mayTruncate')}</p>`}`;
    fill('#advice', troubleSaving(view, link, advice));
    enhance();
  }
  if (link) setText('#resume-link', link);
}

export function drawReading(id: string, memory: Memory, { screen, busy, problem }: Reading, before?: Reading): void {
  if (screen.name === 'revealed') return;
  const isNew = screen !== before?.screen;
  if (isNew) drawScreen(id, screen, memory.get(), !before);
  drawWarnings(screen);
  drawAdvice(screen, memory.link());
  for (const form of ['#reveal', '#send-pin']) setBusy(form, busy === form);
  if (problem || before?.problem) showProblem(problem);
  if (isNew && screen.name === 'passphrase') find('#passphrase')?.focus();
  if (isNew && screen.name === 'identity' && screen.sentTo) find('#pin')?.focus();
}
