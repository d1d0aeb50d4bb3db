// The screen on which a named reader proves that the address is theirs.
import { html } from 'hono/html';
import { alert, FORM, hidden, label, PRIVATE } from './parts.js';
import { type RevealForm, revealButtons, revealForm } from './reader.js';
import { Refusal } from './refusals.js';
import type { Html, Screen, View } from './view.js';

export interface NamedReaderForm extends RevealForm {
  ways: readonly string[];
  /** The masked address, once a PIN has been sent. */
  sentTo?: string | undefined;
  /** When a PIN was sent that replaced an earlier one. */
  resentAt?: number | undefined;
}

/** Maps the API's error for a PIN request to the page's message. */
export function pinRefusal(error: string): Refusal {
  if (error === 'rate_limited') return new Refusal('tooManyPins');
  return new Refusal(error === 'unavailable' ? 'mailDown' : 'noWay');
}

/** The link contains the secret's id, but not its code or link key. */
function signInLink({ t, signIn, query, visitor }: View, id: string, quiet: boolean): Html {
  const parameters = [query.slice(1), `to=s/${id}`, visitor && 'account=other'];
  const href = `${signIn}?${parameters.filter(Boolean).join('&')}`;
  const text = t(visitor ? 'otherAccount' : 'signIn');
  return html`<a class="button ${quiet && 'quiet'}" id="sign-in" href="${href}">${text}</a>`;
}

function pinForm(view: View, form: NamedReaderForm): Html {
  // The field gets the focus, so a screen reader then reads out that a PIN was sent.
  const sent = form.sentTo && html`autofocus aria-describedby="${form.resentAt ? 'resent' : 'lead'}"`;
  const field = html`${label(view, 'pin', 'pin', view.t('pinHint'))}
<input id="pin" name="pin" dir="ltr" required maxlength="32" inputmode="numeric" autocomplete="one-time-code" ${sent} ${PRIVATE}>`;
  return revealForm(view, form, field, revealButtons(view));
}

/**
 * Chooses the method whose button is highlighted. There is none once a PIN has been sent, since entering it is the next
 * step.
 */
function suggestedWay({ visitor }: View, { ways, sentTo }: NamedReaderForm): 'pin' | 'sign_in' | undefined {
  if (sentTo) return undefined;
  if (!ways.includes('sign_in')) return 'pin';
  // Someone who is signed in and still sees this screen has a different address at the provider.
  return visitor && ways.includes('pin') ? 'pin' : 'sign_in';
}

function mailButton({ t }: View, { sentTo }: NamedReaderForm, quiet: boolean): Html {
  const text = t(sentTo ? 'sendNewPin' : 'sendPin');
  return html`<button class="${quiet && 'quiet'}" name="send_pin" value="yes">${text}</button>`;
}

/** This is a separate form, so that pressing Enter in the PIN field never sends a mail. */
function waysForm(view: View, form: NamedReaderForm): Html {
  const { id, fields, ways } = form;
  const suggested = suggestedWay(view, form);
  const signIn = ways.includes('sign_in') && signInLink(view, id, suggested !== 'sign_in');
  const mail = ways.includes('pin') && mailButton(view, form, suggested !== 'pin');
  return html`<form id="send-pin" action="${view.href(`/s/${id}`)}" ${FORM}>${hidden(fields)}
<div class="actions">${signIn}${mail}</div></form>`;
}

export function namedReaderScreen(view: View, form: NamedReaderForm): Screen {
  const { t, rich, visitor } = view;
  const { ways, sentTo, resentAt, note } = form;
  const title = t('namedTitle');
  if (sentTo) {
    const lead = html`<p id="lead">${rich('pinSent', { address: html`<bdi>${sentTo}</bdi>` })}</p>`;
    const resent = resentAt && html`<p class="note" id="resent">${t('newPinSent', { time: view.clock(resentAt) })}</p>`;
    return { title, main: html`${lead}${resent}${alert(note)}${pinForm(view, form)}${waysForm(view, form)}` };
  }

  const account =
    visitor &&
    html`<p class="note" id="wrong-account">${rich('wrongAccount', { address: html`<bdi>${visitor.address}</bdi>` })}</p>`;
  const havePin = html`<details ${Boolean(note) && 'open'}><summary>${t('havePin')}</summary>${pinForm(view, form)}</details>`;
  const main = html`<p id="lead">${t('namedLead')}</p>${account}${alert(ways.length > 0 ? note : t('noWay'))}
${waysForm(view, form)}${ways.includes('pin') && havePin}`;
  return { title, main };
}
