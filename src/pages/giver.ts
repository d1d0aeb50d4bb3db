import { randomBytes } from 'node:crypto';
import { readerKey } from '../http/credentials.js';
import { mayReadFillBody, parseContent } from '../http/input/content.js';
import { fill, openRequest } from '../secrets/requests.js';
import { contentsOf, linkInPath, readForm, refill, refused, secretIn, sentFields } from './forms.js';
import type { Page } from './layout.js';
import { doubtsAbout } from './views/doubts.js';
import { arrivedScreen, type GiveForm, giveScreen, openScreen } from './views/giver.js';
import { alert, notice } from './views/parts.js';
import { parsePasted } from './views/pasted.js';
import type { Html } from './views/view.js';
import type { Visit } from './visit.js';

const ENDINGS = {
  not_found: { title: 'deadRequestTitle', lead: 'deadRequest', status: 404 },
  already_filled: { title: 'filledTitle', lead: 'alreadyFilled', status: 409 },
} as const;

function ended({ caller, view }: Visit, why: keyof typeof ENDINGS): Page {
  caller.error = why;
  const { title, lead, status } = ENDINGS[why];
  return { ...notice(view, title, lead), status };
}

export function showGive(visit: Visit): Page {
  const { c, view } = visit;
  const link = linkInPath(c, 'r');
  if (!link) return ended(visit, 'not_found');
  return { ...openScreen(view, link.id, link.code ? { code: link.code } : {}), script: 'give' };
}

export async function submitGive(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { secrets, policy } = services;
  const id = linkInPath(c, 'r')?.id;
  if (!id || !(await mayReadFillBody(secrets, c, id))) return ended(visit, 'not_found');
  const posted = await readForm(visit, ['code', 'key', 'secret', 'file', 'agreed']);
  const { typed, upload } = posted;
  const sending = typed.key !== undefined || typed.secret !== undefined || upload !== undefined;
  const key = typed.key?.slice(0, 200) ?? randomBytes(16).toString('hex');
  const form: GiveForm = { id, endToEnd: false, fields: { key }, refill: Boolean(typed.secret) };
  /** After any error, the form is shown again with what was typed. */
  const again = (note?: Html | string): Page => ({ ...giveScreen(view, { ...form, note }), payload: refill(typed) });
  const end = (why: keyof typeof ENDINGS): Page =>
    sending ? { ...again(view.t(ENDINGS[why].lead)), status: ENDINGS[why].status } : ended(visit, why);

  try {
    const { code } = parsePasted('r', id, typed.code);
    form.fields.code = code;
    const verified = await openRequest(secrets, caller, id, code);
    if (!verified) return end('not_found');
    if (!verified.open && (!sending || verified.endToEnd)) return end('already_filled');
    if (verified.endToEnd) return { title: view.t('giveTitle'), main: alert(view.t('keyNeedsScript')), status: 403 };
    if (verified.open) Object.assign(form, { message: verified.open.asked.message, expires_at: verified.expiresAt });
    if (!sending) return again();
    const secret = secretIn(posted);
    form.doubts = doubtsAbout(typed);
    if (form.doubts.length > 0) return { ...again(), status: 400 };
    const content = parseContent({ secret }, upload, false, policy);
    const outcome = await fill(secrets, caller, verified, content, readerKey(key));
    return outcome === 'filled' ? arrivedScreen(view, contentsOf(sentFields(posted))) : end(outcome);
  } catch (error) {
    return refused(visit, error, (note) => (sending ? again(note) : openScreen(view, id, {}, note)));
  }
}
