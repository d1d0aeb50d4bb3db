// Handles the buttons "I have it" and "Destroy it now" for browsers without JavaScript.
import { html } from 'hono/html';
import { clientKey } from '../http/credentials.js';
import { confirm, discard } from '../secrets/arrival.js';
import { readForm } from './forms.js';
import type { Page } from './layout.js';
import { alert, notice } from './views/parts.js';
import { arrivalForm } from './views/revealed.js';
import type { Visit } from './visit.js';

export async function submitArrival({ exchange, view }: Visit): Promise<Page> {
  const { t } = view;
  const { secrets } = exchange.services;
  const { typed } = await readForm(exchange, ['key', 'discard']);
  const reader = { id: exchange.secretId, readerKey: clientKey('key', typed.key ?? '') };
  const nothingHeld = { title: t('failedTitle'), main: alert(t('nothingHeld')), status: 404 };
  if (typed.discard) {
    const discarded = await discard(secrets, exchange, reader);
    if (!discarded) return nothingHeld;
    if (!discarded.openUntil) return notice(view, 'destroyedTitle', 'discarded');
    const main = html`<p>${view.rich('discardedButOpen', { time: view.time(discarded.openUntil) })}</p>`;
    return { title: t('copyDestroyedTitle'), main };
  }
  if (!(await confirm(secrets, exchange, reader))) return nothingHeld;
  const destroy = arrivalForm(view, { id: reader.id, fields: { key: reader.readerKey }, confirmed: true });
  return { title: t('confirmedTitle'), main: destroy };
}
