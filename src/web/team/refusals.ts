// The refusals that only these pages meet. They are kept out of views/refusals.ts, which every reader has to load.
import { html } from 'hono/html';
import { Problem } from '../../http/problems.js';
import { refused } from '../forms.js';
import type { Page } from '../layout.js';
import type { TextKey } from '../texts/texts.js';
import { alert } from '../views/parts.js';
import type { Html } from '../views/view.js';
import type { Visit } from '../visit.js';

/** By how the problem's detail starts. */
const BY_DETAIL: Record<string, TextKey> = {
  'Only an admin': 'onlyAdmins',
  "An admin can't block": 'notYourself',
  'name ': 'badName',
  'reference ': 'badFilter',
  'reader_email ': 'badFilter',
};

/** Shows the refusal in `form`. Without one it gets a page of its own, unless trying again could help. */
export function refusedPage(visit: Visit, error: unknown, form?: (refusal: Html) => Page): Page {
  const { t } = visit.view;
  const own = error instanceof Problem && Object.entries(BY_DETAIL).find(([start]) => error.message.startsWith(start));
  const show = form ?? ((refusal: Html): Page => ({ title: t('failedTitle'), main: alert(refusal) }));
  if (own) return refused(visit, error, () => show(html`${t(own[1])}`));
  if (form) return refused(visit, error, form);
  throw error;
}
