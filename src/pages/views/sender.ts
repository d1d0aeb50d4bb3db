// Renders the two forms that share a secret and ask for one.
import { html } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import { composeBox, sendingFields } from './compose.js';
import { doubtsAbout } from './doubts.js';
import { lifetimeOptions, lifetimesFor } from './lifetimes.js';
import {
  alert,
  disclosure,
  FORM,
  hidden,
  label,
  PRIVATE,
  passphraseField,
  WITH_SCRIPT,
  WITHOUT_SCRIPT,
} from './parts.js';
import type { Html, Screen, View } from './view.js';

/** A form's text fields. */
export type Typed = Partial<Record<string, string>>;

export interface CreateForm {
  endToEnd: 'preferred' | 'optional' | 'required';
  mailDomains: string[];
  requirePassphrase: boolean;
  requireReader: boolean;
  /** Which named readers the server can verify: anyone if it has sign-in, or else addresses in these domains. */
  readers: 'anyone' | string[];
  /** The signed-in address, if notifications may be mailed to it. */
  ownAddress: string | undefined;
  /** The CSRF token, which proves that a POST with the session's cookie comes from this page. */
  formToken: string | undefined;
  /** Makes posting the form twice store one secret. See form-key.ts. */
  formKey: string;
  typed: Typed;
  refusal?: Html | undefined;
}

/** With type="email", a browser would refuse a pasted `Kim Lee <kim@example.com>`. */
const ADDRESS = html`inputmode="email" dir="ltr" autocapitalize="off" autocorrect="off" spellcheck="false"`;

/** Adds a parameter to the query string, and keeps the chosen language in it. */
export const queryWith = ({ query }: View, pair: string): string => (query ? `${query}&${pair}` : `?${pair}`);

/** Escaping can multiply a text's size, so a field is shown again only if it is reasonably short. */
const kept = ({ typed }: CreateForm, name: string): string | undefined => typed[name]?.slice(0, 8192);

function lifetimeField(view: View, form: CreateForm): Html {
  const lifetimes = lifetimesFor(view);
  const chosen = lifetimes.find((seconds) => seconds === Number(form.typed.expires_in)) ?? view.defaultLifetime;
  return html`<div class="inline">${label(view, 'expires_in', 'expiresAfter')}
<select id="expires_in" name="expires_in">${lifetimeOptions(view, lifetimes, chosen)}</select></div>`;
}

function apiKeyField(view: View, form: CreateForm): Html {
  return html`${label(view, 'api_key', 'apiKey')}
<input id="api_key" name="api_key" type="password" dir="ltr" required value="${kept(form, 'api_key')}" autocomplete="off" ${PRIVATE}>`;
}

function notifyField(view: View, form: CreateForm): Html {
  const { ownAddress, mailDomains } = form;
  return html`${label(view, 'notify_email', 'notify', view.t('notifyHint', { domains: mailDomains.join(', ') }))}
<input id="notify_email" name="notify_email" ${ADDRESS} autocomplete="email" list="own" value="${kept(form, 'notify_email')}">
<datalist id="own">${ownAddress && html`<option value="${ownAddress}"></option>`}</datalist>
${ownAddress && html`<div class="tools" ${WITH_SCRIPT}><button type="button" class="quiet" id="own-address" value="${ownAddress}"><bdi>${ownAddress}</bdi></button></div>`}`;
}

/** `own` has the fields that only one of the two forms has, and `required` says whether any of those is. */
function moreOptions(view: View, form: CreateForm, own?: { fields: Html; required: boolean }): Html {
  const { t } = view;
  const { passphrase, reader_email, reference, notify_email, max_views = '1' } = form.typed;
  const needsKey = view.creators === 'keys';
  const isFilled = Boolean(passphrase || reader_email || reference || notify_email) || max_views !== '1';
  const fields = html`${needsKey && apiKeyField(view, form)}${own?.fields}
${label(view, 'max_views', 'views')}
<input id="max_views" name="max_views" type="number" min="1" max="${view.maxViews}" value="${kept(form, 'max_views') ?? 1}">
${label(view, 'reference', 'reference', t('referenceHint'))}
<input id="reference" name="reference" dir="auto" value="${kept(form, 'reference')}">
${form.mailDomains.length > 0 && notifyField(view, form)}
<label class="check" ${WITH_SCRIPT}><input id="end_to_end" type="checkbox" ${form.endToEnd !== 'optional' && 'checked'} ${form.endToEnd === 'required' && 'disabled'}>
<span>${t('endToEnd')} <small>${t('endToEndHint')}</small></span></label>`;
  return disclosure(view, 'more', 'more', fields, needsKey || own?.required || isFilled);
}

function createForm(view: View, form: CreateForm, path: string, fields: Html, name: TextKey): Html {
  const { t } = view;
  const required = form.endToEnd === 'required';
  const query = form.formToken ? queryWith(view, `form=${form.formToken}`) : view.query;
  const button = html`<button id="submit" ${required && 'disabled'}>${t(name)}</button>`;
  // The question about a passphrase stays after a refusal, since asking it later would cost the file once more.
  const doubts = doubtsAbout({ passphrase: form.typed.passphrase, secret: form.refusal ? '' : form.typed.secret });
  return html`<form id="create" action="${view.base}${path}${query}" ${FORM} data-token="${form.formToken}">
<p class="note" ${WITHOUT_SCRIPT}>${t(required ? 'scriptRequired' : 'serverSees')}</p>
${alert(form.refusal)}${hidden({ form_key: form.formKey })}${sendingFields(view, fields, button, doubts)}
</form>`;
}

function readerField(view: View, form: CreateForm): Html | undefined {
  const { t } = view;
  const { readers } = form;
  if (readers.length === 0) return undefined;
  const anywhere = readers === 'anyone' || readers.includes('*');
  const lead = t(form.requireReader ? 'readerRequiredHint' : 'readerHint');
  const hint = anywhere ? lead : `${lead} (${readers.join(', ')})`;
  return html`${label(view, 'reader_email', 'readerEmail', hint)}
<input id="reader_email" name="reader_email" ${ADDRESS} autocomplete="off" value="${kept(form, 'reader_email')}" ${form.requireReader && 'required'}>`;
}

export function shareScreen(view: View, form: CreateForm): Screen {
  const { t } = view;
  const { requirePassphrase } = form;
  const own = html`${label(view, 'passphrase', 'newPassphrase', t(requirePassphrase ? 'passphraseRequiredHint' : 'passphraseHint'))}
${passphraseField(view, html`value="${kept(form, 'passphrase')}" autocomplete="new-password" ${requirePassphrase && 'required'}`)}
${readerField(view, form)}`;
  const fields = html`${composeBox(view, { refill: Boolean(form.typed.secret), named: form.endToEnd !== 'required' })}
${lifetimeField(view, form)}${moreOptions(view, form, { fields: own, required: requirePassphrase || form.requireReader })}`;
  return {
    title: t('shareTitle'),
    main: html`<p>${t('shareLead')}</p>${createForm(view, form, '/', fields, 'create')}`,
  };
}

export function askScreen(view: View, form: CreateForm): Screen {
  const { t } = view;
  const fields = html`${label(view, 'message', 'message', t('messageHint'))}
<textarea id="message" name="message" rows="3" dir="auto" autocomplete="off" ${PRIVATE}>
${kept(form, 'message')}</textarea>${lifetimeField(view, form)}${moreOptions(view, form)}`;
  return {
    title: t('askTitle'),
    main: html`<p>${t('askLead')}</p>${createForm(view, form, '/request', fields, 'ask')}`,
  };
}
