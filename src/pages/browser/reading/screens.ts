// Draws the state of a read.
import { html } from 'hono/html';
import { elsewhere } from '../../views/reader.js';
import { type Reading, type Step, screenFor } from '../../views/reading.js';
import { askForLink, enhance, fill, find, setBusy, setText, show, showProblem, view } from '../page.js';
import { IN_APP, KEEPS_PARTIAL_DOWNLOADS } from './browsers.js';
import type { Memory } from './memory.js';
import { SAFE_BLOB_BYTES } from './save-blob.js';

function drawScreen(id: string, screen: Step, isFirst: boolean): void {
  // The server has already rendered the first screen, including the field for a link unless it had the code.
  if (screen.name !== 'link' || !isFirst || !find('#ask')) show(screenFor(view, screen, { id, fields: {} }));
  if (screen.name !== 'link') return;
  enhance();
  setText('#lead', view.t(screen.lead));
  askForLink(screen.asksForLink);
}

/** Says what may go wrong with saving in this browser, before the view is spent. */
function drawAdvice(screen: Step, link: string | undefined): void {
  const { t } = view;
  const large = screen.name === 'large' ? screen : undefined;
  const warnings = {
    'in-app': IN_APP && t('inApp'),
    'may-truncate': large?.streams && KEEPS_PARTIAL_DOWNLOADS && t('mayTruncate'),
    'may-not-fit':
      large && !large.streams && large.size > SAFE_BLOB_BYTES && t('mayNotFit', { size: view.size(SAFE_BLOB_BYTES) }),
  };
  const notes = Object.entries(warnings).map(([id, text]) => text && html`<p class="note" id="${id}">${text}</p>`);
  fill('#warnings', html`${notes}`);
  fill('#advice', html`${link && (IN_APP || large) && elsewhere(view, link)}`);
  enhance();
}

export function drawReading(id: string, memory: Memory, { screen, busy, problem }: Reading, before?: Reading): void {
  if (screen.name === 'revealed') return;
  const isNew = screen !== before?.screen;
  if (isNew) drawScreen(id, screen, !before);
  if (!busy) drawAdvice(screen, memory.link());
  for (const form of ['#reveal', '#send-pin']) setBusy(form, busy === form);
  if (problem || before?.problem) showProblem(problem);
  if (isNew && screen.name === 'passphrase') find('#passphrase')?.focus();
  if (isNew && screen.name === 'identity' && screen.sentTo) find('#pin')?.focus();
}
