// Who is signed in, in the header of every page.
import { html } from 'hono/html';
import { FORM } from './parts.js';
import { queryWith } from './sender.js';
import type { Html, View } from './view.js';

/** `to` is the page that another account comes back to. The script shows each question if it applies. */
export function accountForm(view: View, to: string, mayCreate: boolean): Html | undefined {
  const { t, visitor } = view;
  if (!visitor) return undefined;
  const action = `${view.base}/sign-out${queryWith(view, `form=${visitor.formToken}`)}`;
  const otherAccount = `${view.signIn}${queryWith(view, `${to && `to=${to}&`}account=other`)}`;
  return html`<form class="account" id="account" action="${action}" ${FORM}>
<small>${view.rich('signedInAs', { address: html`<bdi>${visitor.address}</bdi>` })}
${mayCreate && html`<a id="sent-link" href="${view.href('/sent')}">${t('listTitle')}</a>`}
<a id="other-account" href="${otherAccount}">${t('otherAccount')}</a></small>
<button class="quiet" id="sign-out">${t('signOut')}</button>
<div id="unsaved-question" hidden><p tabindex="-1">${t('unsavedQuestion')}</p><div class="tools">
<button type="button" class="quiet danger" id="unsaved-proceed">${t('unsavedProceed')}</button></div></div>
<div id="sign-out-question" hidden><p tabindex="-1">${t('signOutQuestion')}</p><div class="tools">
<button class="quiet" id="sign-out-keep">${t('signOutKeep')}</button>
<button class="quiet danger" id="sign-out-forget">${t('signOutForget')}</button></div></div></form>`;
}
