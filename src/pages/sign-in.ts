// The routes that exist only where people sign in: signing in and signing out.

import { Hono } from 'hono';
import { html } from 'hono/html';
import { admission } from '../access/admission.js';
import { leadsToSecret, type SignIn, type Step } from '../access/flow.js';
import type { App, Context, Env } from '../http/context.js';
import type { Services } from '../services.js';
import { forgetKeptCodes } from './kept-code.js';
import { type Page, pageHandlers, respondWithPage } from './layout.js';
import { pathFor } from './return-target.js';
import type { Site } from './site.js';
import { alert, notice, signInQuery } from './views/parts.js';
import type { Html, View } from './views/view.js';
import { openVisit, type Visit } from './visit.js';

const FAILURES = {
  stale: { status: 400, text: 'signInStale' },
  refused: { status: 400, text: 'signInRefused' },
  away: { status: 503, text: 'providerAway' },
} as const;

/** Renders a link to sign in again for the same page. A reader also gets a link back, where they can ask for a PIN. */
function retryLinks(view: View, path: string, otherAccount: boolean): Html {
  const { t, href, base } = view;
  const again = `${base}/sign-in${signInQuery(view, path.slice(1), otherAccount)}`;
  const back = leadsToSecret(path) && html`<p><a href="${href(path)}">${t('goBack')}</a></p>`;
  return html`<div class="actions"><a class="button" href="${again}">${t('signIn')}</a></div>${back}`;
}

function refusalPage(view: View, path: string, step: Exclude<Step, { outcome: 'go' }>): Page {
  const { t, rich } = view;
  if ('cause' in step) {
    const { status, text } = FAILURES[step.outcome];
    return { status, title: t('signInFailedTitle'), main: html`${alert(t(text))}${retryLinks(view, path, false)}` };
  }
  const why = 'address' in step ? rich('notAdmitted', { address: html`<bdi>${step.address}</bdi>` }) : t('notVerified');
  const title = t(leadsToSecret(path) ? 'signInFailedTitle' : 'notAdmittedTitle');
  return { status: 403, title, main: html`<p>${why}</p>${retryLinks(view, path, true)}` };
}

function goTo(c: Context, url: string): Response {
  return c.body(null, 303, { location: url, 'referrer-policy': 'no-referrer' });
}

function causeOf(step: Exclude<Step, { outcome: 'go' }>): string {
  if (step.outcome === 'not_admitted') return 'not admitted';
  return step.outcome === 'not_verified' ? `not verified: ${step.unverified}` : step.cause;
}

function respondToStep(visit: Visit, path: string, step: Step): Response | Promise<Response> {
  const { c, caller, view } = visit;
  if (step.outcome === 'go') return goTo(c, step.url);
  caller.cause = `sign-in: ${causeOf(step)}`;
  return respondWithPage(visit, refusalPage(view, path, step));
}

export function signInRoutes(services: Services, site: Site, { sessions, begin, finish, returnTargetOf }: SignIn): App {
  const page = pageHandlers(services, site);
  const admit = admission(services);

  async function startSignIn(visit: Visit): Promise<Response> {
    const { c, view } = visit;
    const { to, account } = c.req.query();
    const target = { path: pathFor(to), language: view.query ? view.language : undefined };
    return respondToStep(visit, target.path, await begin(c, target, account === 'other'));
  }

  async function finishSignIn(c: Context): Promise<Response> {
    const { path, language = '' } = returnTargetOf(c);
    const visit = openVisit(services, site, c, c.req.query('lang') ?? language);
    const step = await finish(c);
    const previous = visit.view.visitor?.address;
    if (step.outcome === 'go' && previous && previous !== visit.caller.actor) forgetKeptCodes(visit, path);
    return respondToStep(visit, path, step);
  }

  async function signOut(visit: Visit): Promise<Page | Response> {
    const { c, caller, view } = visit;
    const closed = await sessions.close(c, c.req.query('form'));
    // A page from an earlier session can't be told from a forged request. This one has a button that works.
    if (view.visitor && !closed) return { ...notice(view, 'stillSignedInTitle', 'signOutAgain'), status: 403 };
    forgetKeptCodes(visit);
    return goTo(c, `${caller.baseUrl}/${view.query}`);
  }

  return new Hono<Env>()
    .get('/sign-in', admit, page(startSignIn))
    .get('/sign-in/callback', admit, finishSignIn)
    .post('/sign-out', admit, page(signOut));
}
