// The forms that share a secret and that ask for one.
import { html } from 'hono/html';
import { validate } from '../http/input/fields.js';
import { createFields, requestFields } from '../http/input/schemas.js';
import { mayNotify, parseNewSecret, parseTerms } from '../http/input/terms.js';
import { type Created, create, type Terms } from '../secrets/create.js';
import { createRequest } from '../secrets/requests.js';
import { filledIn, type Posted, readForm, refill, refused, secretIn, withLineFeeds } from './forms.js';
import type { Page } from './layout.js';
import { receiptPage } from './receipts.js';
import { FORM } from './views/parts.js';
import { askScreen, queryWith, shareScreen, type Typed } from './views/sender.js';
import type { Html, View } from './views/view.js';
import type { Visit } from './visit.js';

type Kind = 'share' | 'ask';

const LIFETIMES = [600, 3600, 86_400, 7 * 86_400, 30 * 86_400];
const TERMS = ['expires_in', 'max_views', 'reference', 'notify_email'];

/** Each form, with the tab that leads to the other. */
const FORMS = {
  share: { screen: shareScreen, otherPath: '/request', otherTab: 'askTab' },
  ask: { screen: askScreen, otherPath: '/', otherTab: 'shareTab' },
} as const;

function signInPage(view: View, kind: Kind): Page {
  const { t } = view;
  const query = kind === 'ask' ? queryWith(view, 'to=request') : view.query;
  const button = html`<a class="button" href="${view.signIn}${query}">${t('signIn')}</a>`;
  return { title: t('signInTitle'), main: html`<p>${t('signInLead')}</p><div class="actions">${button}</div>` };
}

function signOutForm(view: View, { address, formToken }: { address: string; formToken: string }): Html {
  const action = `${view.base}/sign-out${queryWith(view, `form=${formToken}`)}`;
  const who = view.rich('signedInAs', { address: html`<bdi>${address}</bdi>` });
  return html`<form class="account" action="${action}" ${FORM}>
<small>${who}</small><button class="quiet">${view.t('signOut')}</button></form>`;
}

export function formPage({ exchange, view }: Visit, kind: Kind, typed: Typed = {}, refusal?: Html): Page {
  const { policy, creators } = exchange.services;
  const session = creators.session?.(exchange);
  // A refused form is shown even without a session, since it holds what was typed.
  if (creators.session && !session && !refusal) return signInPage(view, kind);

  const { defaultExpiresIn, maxExpiresIn = Number.POSITIVE_INFINITY, endToEnd, mailDomains } = policy;
  const offered = new Set([...LIFETIMES, defaultExpiresIn, policy.maxExpiresIn ?? defaultExpiresIn]);
  const form = FORMS[kind];
  const screen = form.screen(view, {
    lifetimes: [...offered].filter((seconds) => seconds <= maxExpiresIn).sort((a, b) => a - b),
    defaultLifetime: defaultExpiresIn,
    ownAddress: session && mayNotify(session.address, policy) ? session.address : undefined,
    formToken: session?.formToken,
    requirePassphrase: policy.requirePassphrase,
    readers: policy.signIn ? 'anyone' : policy.readerDomains,
    endToEnd,
    mailDomains,
    typed,
    refusal,
  });
  const tab = html`<a href="${view.href(form.otherPath)}">${view.t(form.otherTab)}</a>`;
  return {
    ...screen,
    script: kind,
    payload: refill(typed),
    before: html`<nav>${tab}</nav>${session && signOutForm(view, session)}`,
    after: html`<aside id="recent" aria-labelledby="recent-title" hidden></aside>`,
  };
}

function madePage(
  visit: Visit,
  made: Created & { fillCode?: string },
  { maxViews, reference, readerEmail }: Terms,
): Page {
  const { id, code, manageToken: token, fillCode, expiresAt: expires_at } = made;
  const status = {
    id,
    state: 'pending',
    views: 0,
    max_views: maxViews,
    expires_at,
    reference,
    reader_email: readerEmail,
    kind: fillCode ? 'request' : 'secret',
  };
  return receiptPage(visit, status, { token, code, ...(fillCode && { fill_code: fillCode }) });
}

const termsIn = (typed: Typed): Typed => Object.fromEntries(TERMS.map((name) => [name, typed[name]]));

async function share(visit: Visit, posted: Posted, creator: string | null): Promise<Page> {
  const { secrets, policy } = visit.exchange.services;
  const { typed, upload } = posted;
  const fields = validate(
    createFields,
    filledIn({
      ...termsIn(typed),
      secret: secretIn(posted),
      passphrase: typed.passphrase,
      reader_email: typed.reader_email,
    }),
  );
  const secret = parseNewSecret(fields, upload, creator, policy);
  return madePage(visit, await create(secrets, visit.exchange, secret), secret.terms);
}

async function ask(visit: Visit, { typed }: Posted, creator: string | null): Promise<Page> {
  const { secrets, policy } = visit.exchange.services;
  const { message = null, ...fields } = validate(
    requestFields,
    filledIn({ ...termsIn(typed), message: withLineFeeds(typed.message) }),
  );
  const terms = parseTerms(fields, creator, policy);
  return madePage(visit, await createRequest(secrets, visit.exchange, terms, { message, sealed_message: null }), terms);
}

export async function submitForm(visit: Visit, kind: Kind): Promise<Page> {
  const { exchange } = visit;
  const { creators } = exchange.services;
  // A sign-in is checked before the body is read. An API key is in the body.
  const signedIn = creators.session && creators.admit(exchange, exchange.request.query('form'));
  const posted = await readForm(exchange, [
    ...TERMS,
    'api_key',
    ...(kind === 'share' ? ['secret', 'file', 'passphrase', 'reader_email'] : ['message']),
  ]);
  try {
    const creator = creators.session ? signedIn : creators.admit(exchange, posted.typed.api_key?.trim());
    const make = kind === 'share' ? share : ask;
    return await make(visit, posted, creator ?? null);
  } catch (error) {
    return refused(visit, error, (refusal) => formPage(visit, kind, posted.typed, refusal));
  }
}
