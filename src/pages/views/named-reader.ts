// The screen on which a named reader proves that the address is theirs.
import { html } from 'hono/html';
import type { Way } from '../../protocol/types.js';
import { alert, disclosure, FORM, hidden, label, PRIVATE, signInQuery } from './parts.js';
import { type RevealForm, revealButton, revealForm } from './reader.js';
import { Refusal } from './refusals.js';
import type { Html, Screen, View } from './view.js';

export interface Identity {
  ways: Way[];
  /** Whether the server took the refused read to come from another account, or from none. */
  account?: 'other' | 'none';
  /** The masked address, once a PIN has been sent. */
  sentTo?: string | undefined;
  /** When a PIN was sent that replaced an earlier one. */
  resentAt?: number | undefined;
}

type NamedReaderForm = RevealForm & Identity;

/** Maps the API's error for a PIN request to the page's message. */
export function pinRefusal(error: string): Refusal {
  if (error === 'rate_limited') return new Refusal('tooManyPins');
  return new Refusal(error === 'unavailable' ? 'mailDown' : 'noWay');
}

/** The link contains the secret's id, but not its code or link key. */
export function signInLink(
  view: View,
  id: string,
  name: 'signIn' | 'signInAnew' | 'otherAccount',
  quiet = false,
): Html {
  const href = `${view.signIn}${signInQuery(view, `s/${id}`, name === 'otherAccount')}`;
  return html`<a class="button ${quiet && 'quiet'}" id="sign-in" href="${href}">${view.t(name)}</a>`;
}

/** The page was loaded by someone who was signed in, and whom the server no longer knows. */
const hasEnded = ({ visitor }: View, { account }: Identity): boolean => Boolean(visitor) && account === 'none';

function pinForm(view: View, form: NamedReaderForm): Html {
  // The field gets the focus, so a screen reader then reads out that a PIN was sent.
  const sent = form.sentTo && html`autofocus aria-describedby="${form.resentAt ? 'resent' : 'lead'}"`;
  const field = html`${label(view, 'pin', 'pin')}
<input id="pin" name="pin" dir="ltr" required maxlength="32" inputmode="numeric" autocomplete="one-time-code" ${sent} ${PRIVATE}>`;
  return revealForm(view, form, field, revealButton(view, form));
}

/** Chooses the main button. There is none once a PIN has been sent, since entering it is the next step. */
function suggestedWay({ ways, sentTo, account }: Identity): Way | undefined {
  if (sentTo) return undefined;
  if (!ways.includes('sign_in')) return 'pin';
  return account === 'other' && ways.includes('pin') ? 'pin' : 'sign_in';
}

/** This is a separate form, so that pressing Enter in the PIN field never sends a mail. */
function waysForm(view: View, form: NamedReaderForm): Html {
  const { id, fields, ways, sentTo } = form;
  const suggested = suggestedWay(form);
  const again = hasEnded(view, form) ? 'signInAnew' : 'otherAccount';
  const signIn = signInLink(view, id, view.visitor ? again : 'signIn', suggested !== 'sign_in');
  const mail = html`<button class="${suggested !== 'pin' && 'quiet'}" name="send_pin" value="yes">${view.t(sentTo ? 'sendNewPin' : 'sendPin')}</button>`;
  const buttons = [ways.includes('pin') && mail, ways.includes('sign_in') && signIn];
  return html`<form id="send-pin" action="${view.href(`/s/${id}`)}" ${FORM}>${hidden(fields)}
<div class="actions">${suggested === 'sign_in' ? buttons.reverse() : buttons}</div></form>`;
}

function pinScreen(view: View, form: NamedReaderForm): Screen {
  const { t, rich } = view;
  const { sentTo, resentAt, note } = form;
  const lead = html`<p id="lead">${rich('pinSent', { address: html`<bdi>${sentTo}</bdi>` })}</p>`;
  const resent = resentAt && html`<p class="note" id="resent">${t('newPinSent', { time: view.clock(resentAt) })}</p>`;
  const otherWays = disclosure(view, 'no-mail', 'noMail', html`<p>${t('noMailAdvice')}</p>${waysForm(view, form)}`);
  return { title: t('pinTitle'), main: html`${lead}${resent}${alert(note)}${pinForm(view, form)}${otherWays}` };
}

function leadFor(view: View, form: NamedReaderForm): Html {
  const { t, rich, visitor } = view;
  if (hasEnded(view, form)) return html`<p id="lead">${t('signInEnded')}</p>`;
  if (!visitor || form.account !== 'other') return html`<p id="lead">${t('namedLead')}</p>`;
  return html`<p class="note" id="wrong-account">${rich('wrongAccount', { address: html`<bdi>${visitor.address}</bdi>` })}</p>`;
}

export function namedReaderScreen(view: View, form: NamedReaderForm): Screen {
  const { t } = view;
  const { ways, sentTo, note } = form;
  if (sentTo) return pinScreen(view, form);
  const main = html`${leadFor(view, form)}${alert(ways.length > 0 ? note : t('noWay'))}${waysForm(view, form)}
${ways.includes('pin') && disclosure(view, 'have-pin', 'havePin', pinForm(view, form), Boolean(note))}`;
  return { title: t('namedTitle'), main };
}
