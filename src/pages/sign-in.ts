// The routes that exist only where people sign in: signing in, signing out, and the team's pages.
import { html } from 'hono/html';
import { leadsToSecret, type SignIn, type Step } from '../access/flow.js';
import type { Exchange, Handler, Route } from '../http/exchange.js';
import { respond } from '../http/respond.js';
import { canonicalId } from '../secrets/context.js';
import { forgetKeptCodes } from './kept-code.js';
import { type Page, respondWithPage } from './layout.js';
import { countedPageRoute } from './routes.js';
import type { Site } from './site.js';
import { teamRoutes } from './team/routes.js';
import { alert, notice } from './views/parts.js';
import type { Html, View } from './views/view.js';
import { openVisit, type Visit } from './visit.js';

const FAILURES = {
  stale: { status: 400, text: 'signInStale' },
  refused: { status: 400, text: 'signInRefused' },
  away: { status: 503, text: 'providerAway' },
} as const;

/** Maps `to` to one of our own pages, so that it can't be used as an open redirect. */
function pathFor(to = ''): string {
  const id = to.startsWith('s/') ? canonicalId(to.slice('s/'.length)) : undefined;
  if (id) return `/s/${id}`;
  return to === 'request' || to === 'sent' ? `/${to}` : '/';
}

/** Renders a link to sign in again for the same page. A reader also gets a link back, where they can ask for a PIN. */
function retryLinks({ t, href, base, query }: View, path: string, otherAccount: boolean): Html {
  const parameters = [
    path !== '/' && `to=${path.slice(1)}`,
    query.slice(1),
    // Without this, the provider would sign the same account in again without asking.
    otherAccount && 'account=other',
  ].filter(Boolean);
  const again = `${base}/sign-in${parameters.length > 0 ? '?' : ''}${parameters.join('&')}`;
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

function goTo(exchange: Exchange, url: string): Response {
  return respond(exchange, 303, { location: url, 'referrer-policy': 'no-referrer' });
}

function causeOf(step: Exclude<Step, { outcome: 'go' }>): string {
  if (step.outcome === 'not_admitted') return 'not admitted';
  return step.outcome === 'not_verified' ? `not verified: ${step.unverified}` : step.cause;
}

function respondToStep(visit: Visit, path: string, step: Step): Response | Promise<Response> {
  const { exchange, view } = visit;
  if (step.outcome === 'go') return goTo(exchange, step.url);
  exchange.reason = `sign-in: ${causeOf(step)}`;
  return respondWithPage(visit, refusalPage(view, path, step));
}

export function signInRoutes(site: Site, { sessions, begin, finish, returnTargetOf }: SignIn): Route[] {
  /** Unlike other pages, these contact the provider, so they count against the rate limit and don't accept HEAD. */
  function route(path: string, method: string, handler: Handler): Route {
    return { ...countedPageRoute(site, path, {}), methods: { [method]: handler } };
  }

  return [
    ...teamRoutes(site),
    route('/sign-in', 'GET', async (exchange) => {
      const visit = openVisit(site, exchange);
      const { to, account } = exchange.request.query();
      const target = { path: pathFor(to), language: visit.view.query ? visit.view.language : undefined };
      return respondToStep(visit, target.path, await begin(exchange, target, account === 'other'));
    }),
    route('/sign-in/callback', 'GET', async (exchange) => {
      const { path, language = '' } = returnTargetOf(exchange);
      const visit = openVisit(site, exchange, exchange.request.query('lang') ?? language);
      const step = await finish(exchange);
      const previous = visit.view.visitor?.address;
      if (step.outcome === 'go' && previous && previous !== exchange.actor) forgetKeptCodes(exchange, path);
      return respondToStep(visit, path, step);
    }),
    route('/sign-out', 'POST', async (exchange) => {
      const visit = openVisit(site, exchange);
      const { view } = visit;
      const closed = await sessions.close(exchange, exchange.request.query('form'));
      // A page from an earlier session can't be told from a forged request. This one has a button that works.
      if (view.visitor && !closed) {
        return respondWithPage(visit, { ...notice(view, 'stillSignedInTitle', 'signOutAgain'), status: 403 });
      }
      forgetKeptCodes(exchange);
      return goTo(exchange, `${exchange.services.proxies.baseUrl(exchange.incoming)}/${view.query}`);
    }),
  ];
}
