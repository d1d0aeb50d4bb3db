import { html } from 'hono/html';
import { status } from '../events/receipts.js';
import { validate } from '../http/input/fields.js';
import { createFields, requestFields } from '../http/input/schemas.js';
import { mayNotify, parseNewSecret, parseTerms } from '../http/input/terms.js';
import { Problem } from '../http/problems.js';
import { create, type NewCredentials } from '../secrets/create.js';
import { createRequest } from '../secrets/requests.js';
import { credentialsFor, newFormKey } from './form-key.js';
import { filledIn, type Posted, readForm, refill, refused, secretIn, sentFields, withLineFeeds } from './forms.js';
import type { Page } from './layout.js';
import { receiptPage } from './receipts.js';
import { doubtsAbout } from './views/doubts.js';
import { signInQuery } from './views/parts.js';
import { Refusal } from './views/refusals.js';
import { askScreen, shareScreen, type Typed } from './views/sender.js';
import type { Html, View } from './views/view.js';
import { creatorSession, type Visit } from './visit.js';

type Kind = 'share' | 'ask';

const TERMS = ['expires_in', 'max_views', 'reference', 'notify_email'];

/** Each form, with the navigation tab that links to the other. */
const FORMS = {
  share: { screen: shareScreen, otherPath: '/request', otherTab: 'askTab' },
  ask: { screen: askScreen, otherPath: '/', otherTab: 'shareTab' },
} as const;

function signInPage(view: View, kind: Kind): Page {
  const { t } = view;
  const query = signInQuery(view, kind === 'ask' ? 'request' : '');
  const button = html`<a class="button" href="${view.signIn}${query}">${t('signIn')}</a>`;
  return { title: t('signInTitle'), main: html`<p>${t('signInLead')}</p><div class="actions">${button}</div>` };
}

function formPage(visit: Visit, kind: Kind, typed: Typed = {}, refusal?: Html): Page {
  const { services, view } = visit;
  const { policy } = services;
  const session = creatorSession(visit);
  // A form that was refused is shown again even without a session, because it contains what was typed.
  if (policy.signIn && !session && !refusal) return signInPage(view, kind);

  const { endToEnd, mailDomains } = policy;
  const form = FORMS[kind];
  const screen = form.screen(view, {
    ownAddress: session && mayNotify(session.address, policy) ? session.address : undefined,
    formToken: session?.formToken,
    formKey: newFormKey(),
    requirePassphrase: policy.requirePassphrase,
    requireReader: policy.requireReader,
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
    tab,
    after: html`<aside id="recent" aria-labelledby="recent-title" hidden></aside>`,
  };
}

/**
 * A blocked person is told before they type. The form is still shown, because they can revoke from the list Recent
 * below it.
 */
export async function showForm(visit: Visit, kind: Kind): Promise<Page> {
  const { services, view } = visit;
  const { secrets } = services;
  const address = creatorSession(visit)?.address;
  // The page must still load during a database outage. The block is checked again when the form is sent.
  const blocked = address && (await secrets.blocks.hasCreator(address).catch(() => false));
  return formPage(visit, kind, {}, blocked ? html`${view.t('creatorBlocked')}` : undefined);
}

const termsIn = (typed: Typed): Typed => Object.fromEntries(TERMS.map((name) => [name, typed[name]]));

/** Stores what was posted, under the credentials that it is given. */
type Store = (visit: Visit, posted: Posted, creator: string | null, credentials: NewCredentials) => Promise<unknown>;

const share: Store = ({ caller, services }, posted, creator, credentials) => {
  const { secrets, policy } = services;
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
  return create(secrets, caller, parseNewSecret(fields, upload, creator, policy), credentials);
};

const ask: Store = ({ caller, services }, { typed }, creator, credentials) => {
  const { secrets, policy } = services;
  const { message = null, ...fields } = validate(
    requestFields,
    filledIn({ ...termsIn(typed), message: withLineFeeds(typed.message) }),
  );
  const terms = parseTerms(fields, creator, policy);
  return createRequest(secrets, caller, terms, { message, sealed_message: null }, credentials);
};

/** A form that is posted again gets the link page of its first post, with the secret's present state. */
async function storeOnce(visit: Visit, kind: Kind, posted: Posted, creator: string | null): Promise<Page> {
  const { caller, services } = visit;
  const credentials = credentialsFor(posted, creator);
  const { code, fillCode, manageToken: token } = credentials;
  let failure: unknown = new Problem('unavailable', "The secret's receipt can't be read yet. Reload the page.");
  try {
    await (kind === 'share' ? share : ask)(visit, posted, creator, credentials);
  } catch (error) {
    // If an earlier post of this form was stored, this one fails on the duplicate id, or before that, for example
    // because storage is now full.
    failure = error;
  }
  const receipt = await status(services.secrets.db, caller, credentials);
  if (!receipt) throw failure;
  return receiptPage(visit, receipt, {
    token,
    code,
    ...(kind === 'ask' ? { fill_code: fillCode } : sentFields(posted)),
  });
}

/** A form that is shown again has lost its file, so a yes alone mustn't send the rest without it. */
function questionPage(visit: Visit, posted: Posted): Page {
  const { typed, upload } = posted;
  if (upload && typed.secret) throw new Refusal('notBoth');
  return { ...formPage(visit, 'share', typed, upload && html`${visit.view.t('chooseAgain')}`), status: 400 };
}

export async function submitForm(visit: Visit, kind: Kind): Promise<Page> {
  const { c, services } = visit;
  const { access, policy } = services;
  // A session can be checked before the body is read. An API key can't, because it is a field of the body.
  const signedIn = policy.signIn ? access.admitCreator(c, { token: c.req.query('form') }) : null;
  const posted = await readForm(visit, [
    ...TERMS,
    'api_key',
    'form_key',
    ...(kind === 'share' ? ['secret', 'file', 'passphrase', 'reader_email', 'agreed'] : ['message']),
  ]);
  try {
    const token = posted.typed.api_key?.trim();
    if (!policy.signIn) await access.authenticate(c, token);
    const creator = policy.signIn ? signedIn : access.admitCreator(c, { token });
    if (doubtsAbout(posted.typed).length > 0) return questionPage(visit, posted);
    return await storeOnce(visit, kind, posted, creator);
  } catch (error) {
    return refused(visit, error, (refusal) => formPage(visit, kind, posted.typed, refusal));
  }
}
