// The pages, as one Hono app. They call the same functions as the API, and work without JavaScript.
import { Hono } from 'hono';
import { html } from 'hono/html';
import { admission } from '../access/admission.js';
import type { SignIn } from '../access/flow.js';
import type { App, Context, Env, Middleware } from '../http/context.js';
import { withListedMethodsOnly } from '../http/methods.js';
import { respondWithError } from '../http/respond.js';
import { Abandoned } from '../limits/capacity.js';
import type { Services } from '../services.js';
import { submitArrival } from './arrival.js';
import { fileRoutes } from './files.js';
import { linkInPath, refused } from './forms.js';
import { showGive, submitGive } from './giver.js';
import { refuseTools } from './http-tools.js';
import { type Page, pageHandlers, respondWithPage } from './layout.js';
import { showReveal, submitReveal } from './reader.js';
import { showManage, submitReceipt } from './receipts.js';
import { showForm, submitForm } from './sender.js';
import { signInRoutes } from './sign-in.js';
import type { Site } from './site.js';
import { teamRoutes } from './team/routes.js';
import type { TextKey } from './texts/texts.js';
import { signInLink } from './views/named-reader.js';
import { alert } from './views/parts.js';
import { Refusal } from './views/refusals.js';
import { openVisit, type Visit } from './visit.js';

/** Chooses the advice on an error page. It often suggests a reload, which posts the form again with what was typed. */
function adviceFor({ view }: Visit, status = 0): TextKey {
  if (status === 401 && view.creators === 'sign-in') return 'signInAndReload';
  return [401, 429, 503].includes(status) ? 'waitAndReload' : 'goBack';
}

function failedPage(visit: Visit, error: unknown): Page {
  const { c, view } = visit;
  const { t } = view;
  const page = refused(visit, error, (refusal) => ({ title: t('failedTitle'), main: alert(refusal) }));
  // Trying again doesn't help someone who is forbidden.
  if (page.status === 403) return page;
  if (error instanceof Refusal && error.key === 'signInEnded' && view.signIn) {
    const again = signInLink(view, linkInPath(c, 's')?.id ?? '', 'signInAnew');
    return { ...page, main: html`${page.main}<div class="actions">${again}</div>` };
  }
  return { ...page, main: html`${page.main}<p>${t(adviceFor(visit, page.status))}</p>` };
}

function secretRoutes(services: Services, site: Site): App {
  const page = pageHandlers(services, site);
  const admit = admission(services);
  // Loading a page doesn't look up a secret, so a link scanner changes nothing and learns nothing.
  const load: Middleware = async (c, next) => {
    await services.access.loadSession(c, { despiteOutage: true });
    await next();
  };
  const GET = ['GET', 'HEAD'];

  return (
    new Hono<Env>()
      .on(
        GET,
        '/',
        load,
        page((visit) => showForm(visit, 'share')),
      )
      .post(
        '/',
        admit,
        page((visit) => submitForm(visit, 'share')),
      )
      .on(
        GET,
        '/request',
        load,
        page((visit) => showForm(visit, 'ask')),
      )
      .post(
        '/request',
        admit,
        page((visit) => submitForm(visit, 'ask')),
      )
      .on(GET, '/s/:id', refuseTools('s', services.proxies), load, page(showReveal))
      .post('/s/:id', refuseTools('s', services.proxies), admit, page(submitReveal))
      .post('/s/:id/received', admit, page(submitArrival))
      .post('/s/:id/receipt', admit, page(submitReceipt))
      .on(GET, '/m/:id', load, page(showManage))
      .on(GET, '/r/:id', refuseTools('r', services.proxies), load, page(showGive))
      .post('/r/:id', refuseTools('r', services.proxies), admit, page(submitGive))
      // These routes handle links that were truncated before their id.
      .on(GET, '/s', load, page(showReveal))
      .on(GET, '/r', load, page(showGive))
  );
}

export function createPages(services: Services, site: Site, signIn: SignIn | undefined): App {
  const routes = secretRoutes(services, site);
  if (signIn) routes.route('/', signInRoutes(services, site, signIn)).route('/', teamRoutes(services, site));

  function showError(error: Error, c: Context): Response | Promise<Response> {
    if (error instanceof Abandoned) return respondWithError(error, c);
    const visit = openVisit(services, site, c);
    return respondWithPage(visit, failedPage(visit, error));
  }

  return new Hono<Env>()
    .route('/', withListedMethodsOnly(routes).onError(showError))
    .route('/', withListedMethodsOnly(fileRoutes(site)));
}
