// Who is signed in, below every page.
import { html } from 'hono/html';
import { FORM, signInQuery } from './parts.js';
import { queryWith } from './sender.js';
import type { Html, View } from './view.js';

/** `to` is the page that another account comes back to. The script shows each question if it applies. */
export function accountForm(view: View, to: string): Html | undefined {
  const { t, visitor } = view;
  if (!visitor) return undefined;
  const action = `${view.base}/sign-out${queryWith(view, `form=${visitor.formToken}`)}`;
  const otherAccount = `${view.signIn}${signInQuery(view, to, true)}`;
  const no = html`<button type="button" class="quiet" data-no>${t('no')}</button>`;
  return html`<form class="account" id="account" action="${action}" ${FORM}>
<small>${view.rich('signedInAs', { address: html`<bdi>${visitor.address}</bdi>` })}</small>
<a id="other-account" href="${otherAccount}">${t('otherAccount')}</a>
<button class="quiet" id="sign-out">${t('signOut')}</button>
<div id="unsaved-question" hidden><p class="note" tabindex="-1">${t('unsavedQuestion')}</p><div class="tools">
<button type="button" class="quiet danger" id="unsaved-proceed">${t('unsavedProceed')}</button>${no}</div></div>
<div id="sign-out-question" hidden><p class="note" tabindex="-1">${t('signOutQuestion')}</p><div class="tools">
<button class="quiet" id="sign-out-keep">${t('signOutKeep')}</button>
<button class="quiet danger" id="sign-out-forget">${t('signOutForget')}</button>${no}</div></div></form>`;
}
