// The page that shows a sender the receipt.

import { status } from '../events/receipts.js';
import { idIn, linkTo } from '../http/context.js';
import { verificationMethodsFor } from '../http/named-reader.js';
import { cleanCode } from '../secrets/context.js';
import { revoke } from '../secrets/revoke.js';
import { contentsOf, extendAsChosen, filledIn, linkInPath, readForm, refused, SENT_FIELDS } from './forms.js';
import type { Page } from './layout.js';
import { notice } from './views/parts.js';
import { parsePasted } from './views/pasted.js';
import { manageScreen, receiptScreen } from './views/receipt.js';
import type { Typed } from './views/sender.js';
import type { Shown } from './views/status.js';
import type { Html, View } from './views/view.js';
import type { Visit } from './visit.js';

const noReceipt = (view: View): Page => ({ ...notice(view, 'receiptTitle', 'noReceipt'), status: 404 });

/** The form carries `held` from one page to the next, since nothing else knows the codes or what was sent. */
export function receiptPage({ c, services, view }: Visit, shown: Shown, held: Typed, refusal?: Html): Page {
  const link = (page: 's' | 'r' | 'm', code = ''): string => code && linkTo(c, page, shown.id, code);
  const links = {
    url: link('s', held.code),
    fill_url: link('r', held.fill_code),
    ways: shown.reader_email ? verificationMethodsFor(services.policy, shown.reader_email) : undefined,
    contents: held.sent_text || held.sent_file ? contentsOf(held) : undefined,
    passphrase: Boolean(held.sent_passphrase),
  };
  const fields = Object.fromEntries(filledIn(held)) as Record<string, string>;
  return receiptScreen(view, shown, links, link('m', held.token), fields, refusal);
}

export function showManage({ c, view }: Visit): Page {
  const link = linkInPath(c, 'm');
  return link ? { ...manageScreen(view, link.id), script: 'manage' } : noReceipt(view);
}

export async function submitReceipt(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { db } = services.secrets;
  const { typed } = await readForm(visit, ['token', 'code', 'fill_code', 'revoke', 'extend', 'expiry', ...SENT_FIELDS]);
  const id = idIn(c).toLowerCase();
  const who = { id, manageToken: parsePasted('m', id, typed.token).code };
  if (typed.revoke) await revoke(db, caller, who);
  const failure = typed.extend && (await extendAsChosen(visit, who, typed).catch((error: unknown) => error));
  const receipt = await status(db, caller, who);
  if (!receipt) return noReceipt(view);
  const held = {
    ...Object.fromEntries(SENT_FIELDS.map((name) => [name, typed[name]])),
    token: who.manageToken,
    code: cleanCode(typed.code ?? ''),
    fill_code: cleanCode(typed.fill_code ?? ''),
  };
  const show = (refusal?: Html): Page => receiptPage(visit, receipt, held, refusal);
  // If the secret has ended meanwhile, its receipt says so.
  return failure && receipt.state === 'pending' ? refused(visit, failure, show) : show();
}
