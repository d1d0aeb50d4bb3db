// The errors that only the team's pages show. They are kept out of views/refusals.ts, which every reader has to
// download.
import { html } from 'hono/html';
import { Problem } from '../../http/problems.js';
import { refused } from '../forms.js';
import type { Page } from '../layout.js';
import type { TextKey } from '../texts/texts.js';
import { alert } from '../views/parts.js';
import type { Html } from '../views/view.js';
import type { Visit } from '../visit.js';

const BY_REASON: Record<string, TextKey> = { admins_only: 'onlyAdmins', self_block: 'notYourself' };
const BY_FIELD: Record<string, TextKey> = {
  name: 'badName',
  reference: 'badFilter',
  reader_email: 'badName',
  creator: 'badName',
};

function ownTextFor(error: unknown): TextKey | undefined {
  if (!(error instanceof Problem)) return undefined;
  const { field = '', reason = '' } = error.extras.fields ?? {};
  return BY_REASON[reason] ?? BY_FIELD[field];
}

/**
 * Shows the error in `form`. Without a form, an error from the lists above gets its own page, and any other is thrown
 * again.
 */
export function refusedPage(visit: Visit, error: unknown, form?: (refusal: Html) => Page): Page {
  const { t } = visit.view;
  const own = ownTextFor(error);
  const show = form ?? ((refusal: Html): Page => ({ title: t('failedTitle'), main: alert(refusal) }));
  if (own) return refused(visit, error, () => show(html`${t(own)}`));
  if (form) return refused(visit, error, form);
  throw error;
}
