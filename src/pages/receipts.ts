// The page that shows a sender the receipt.

import { status } from '../events/receipts.js';
import { idIn, linkTo } from '../http/context.js';
import { verificationMethodsFor } from '../http/named-reader.js';
import { cleanCode } from '../secrets/context.js';
import { revoke } from '../secrets/revoke.js';
import { extendAsChosen, linkInPath, readForm, refused } from './forms.js';
import type { Page } from './layout.js';
import { notice } from './views/parts.js';
import { parsePasted } from './views/pasted.js';
import { type Links, manageScreen, receiptScreen } from './views/receipt.js';
import type { Shown } from './views/status.js';
import type { Html, View } from './views/view.js';
import type { Visit } from './visit.js';

const noReceipt = (view: View): Page => ({ ...notice(view, 'receiptTitle', 'noReceipt'), status: 404 });

/** The form carries the codes from one page to the next, since nothing else knows them. */
export function receiptPage(
  { c, services, view }: Visit,
  shown: Shown,
  held: { token: string; code: string; fill_code?: string },
  sent: Pick<Links, 'contents' | 'passphrase'> = {},
  refusal?: Html,
): Page {
  const link = (page: 's' | 'r' | 'm', code = ''): string => code && linkTo(c, page, shown.id, code);
  const ways = shown.reader_email ? verificationMethodsFor(services.policy, shown.reader_email) : undefined;
  const links = { ...sent, ways, url: link('s', held.code), fill_url: link('r', held.fill_code) };
  return receiptScreen(view, shown, links, link('m', held.token), held, refusal);
}

export function showManage({ c, view }: Visit): Page {
  const link = linkInPath(c, 'm');
  return link ? { ...manageScreen(view, link.id), script: 'manage' } : noReceipt(view);
}

export async function submitReceipt(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { db } = services.secrets;
  const { typed } = await readForm(visit, ['token', 'code', 'fill_code', 'revoke', 'extend', 'expiry']);
  const id = idIn(c).toLowerCase();
  const who = { id, manageToken: parsePasted('m', id, typed.token).code };
  if (typed.revoke) await revoke(db, caller, who);
  const failure = typed.extend && (await extendAsChosen(visit, who, typed).catch((error: unknown) => error));
  const receipt = await status(db, caller, who);
  if (!receipt) return noReceipt(view);
  const code = cleanCode(typed.code ?? '') ?? '';
  const fill_code = cleanCode(typed.fill_code ?? '') ?? '';
  const show = (refusal?: Html): Page =>
    receiptPage(visit, receipt, { token: who.manageToken, code, fill_code }, {}, refusal);
  // If the secret has ended meanwhile, its receipt says so.
  return failure && receipt.state === 'pending' ? refused(visit, failure, show) : show();
}
