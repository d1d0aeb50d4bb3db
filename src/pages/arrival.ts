// Handles the buttons "I have it" and "Destroy it now" for browsers without JavaScript.

import { html } from 'hono/html';
import { signedInAs } from '../access/sessions.js';
import { idIn } from '../http/context.js';
import { clientKey } from '../http/credentials.js';
import { confirm, discard } from '../secrets/arrival.js';
import { readForm } from './forms.js';
import type { Page } from './layout.js';
import { alert, notice } from './views/parts.js';
import { arrivalForm } from './views/revealed.js';
import type { View } from './views/view.js';
import type { Visit } from './visit.js';

/**
 * The session's token only names the reader in the audit trail. Its field isn't called `form`, because `readForm` would
 * then refuse the post once the sign-in has ended, and the reader could no longer destroy the secret.
 */
export function arrivalFields({ visitor }: View, key = ''): Record<string, string> {
  return visitor ? { key, session: visitor.formToken } : { key };
}

export async function submitArrival(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { t } = view;
  const { secrets } = services;
  const { typed } = await readForm(visit, ['key', 'session', 'discard']);
  signedInAs(c, typed.session);
  const reader = { id: idIn(c), readerKey: clientKey('key', typed.key ?? '') };
  const nothingHeld = { title: t('failedTitle'), main: alert(t('nothingHeld')), status: 404 } as const;
  if (typed.discard) {
    const discarded = await discard(secrets, caller, reader);
    if (!discarded) return nothingHeld;
    if (!discarded.openUntil) return notice(view, 'destroyedTitle', 'discarded');
    const main = html`<p>${view.rich('discardedButOpen', { time: view.time(discarded.openUntil) })}</p>`;
    return { title: t('copyDestroyedTitle'), main };
  }
  if (!(await confirm(secrets, caller, reader))) return nothingHeld;
  const destroy = arrivalForm(view, { id: reader.id, fields: arrivalFields(view, reader.readerKey), confirmed: true });
  return { title: t('confirmedTitle'), main: destroy };
}
