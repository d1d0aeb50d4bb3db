// The pages' routes. They call the same functions as the API, and work without JavaScript.
import { html } from 'hono/html';
import type { Exchange, Route } from '../http/exchange.js';
import { submitArrival } from './arrival.js';
import { fileRoutes } from './files.js';
import { refused } from './forms.js';
import { showGive, submitGive } from './giver.js';
import { isToolThatWantsNoPage, type LinkPage, refuseTool, VARY } from './http-tools.js';
import { type Page, respondWithPage } from './layout.js';
import { showReveal, submitReveal } from './reader.js';
import { showManage, submitReceipt } from './receipts.js';
import { showForm, submitForm } from './sender.js';
import type { Site } from './site.js';
import type { TextKey } from './texts/texts.js';
import { alert } from './views/parts.js';
import { Refusal } from './views/refusals.js';
import { openVisit, type Visit } from './visit.js';

export type PageHandler = (visit: Visit) => Page | Response | Promise<Page | Response>;

/** Chooses the advice on an error page. It often suggests a reload, which posts the form again with what was typed. */
function adviceFor({ view }: Visit, status = 0): TextKey {
  if (status === 401 && view.creators === 'sign-in') return 'signInAndReload';
  return [401, 429, 503].includes(status) ? 'waitAndReload' : 'goBack';
}

function failedPage(visit: Visit, error: unknown): Page {
  const { t } = visit.view;
  const page = refused(visit, error, (refusal) => ({ title: t('failedTitle'), main: alert(refusal) }));
  // Trying again doesn't help someone who is forbidden.
  if (page.status === 403) return page;
  return { ...page, main: html`${page.main}<p>${t(adviceFor(visit, page.status))}</p>` };
}

/** Loading a page doesn't query the database, so a link scanner changes nothing and learns nothing. */
function pageRoute(site: Site, path: string, { GET, POST }: { GET?: PageHandler; POST?: PageHandler }): Route {
  const serve = (page: PageHandler) => async (exchange: Exchange) => {
    const visit = openVisit(site, exchange);
    try {
      const made = await page(visit);
      return 'main' in made ? await respondWithPage(visit, made) : made;
    } catch (error) {
      if (error instanceof Refusal) return respondWithPage(visit, failedPage(visit, error));
      throw error;
    }
  };
  return {
    path,
    static: true,
    methods: { ...(GET && { GET: serve(GET), HEAD: serve(GET) }), ...(POST && { POST: serve(POST) }) },
    renderError: (exchange, problem) => serve((visit) => failedPage(visit, problem))(exchange),
  };
}

/** Declares a page that queries the database. Every request counts against the rate limit, and HEAD is refused. */
export function countedPageRoute(site: Site, path: string, handlers: { GET?: PageHandler; POST?: PageHandler }): Route {
  const { static: _, ...route } = pageRoute(site, path, handlers);
  delete route.methods.HEAD;
  return route;
}

/** Declares the page of a link that people are handed, and may give to a tool such as curl by mistake. */
function linkRoute(site: Site, page: LinkPage, { GET, POST }: { GET: PageHandler; POST: PageHandler }): Route {
  const exceptForTools =
    (handler: PageHandler): PageHandler =>
    async (visit) => {
      if (isToolThatWantsNoPage(visit.exchange.incoming.headers)) return refuseTool(visit.exchange, page);
      const made = await handler(visit);
      return 'main' in made ? { ...made, headers: { ...made.headers, ...VARY } } : made;
    };
  return pageRoute(site, `/${page}/:id`, { GET: exceptForTools(GET), POST: exceptForTools(POST) });
}

export function pageRoutes(site: Site): Route[] {
  return [
    pageRoute(site, '/', { GET: (visit) => showForm(visit, 'share'), POST: (visit) => submitForm(visit, 'share') }),
    pageRoute(site, '/request', { GET: (visit) => showForm(visit, 'ask'), POST: (visit) => submitForm(visit, 'ask') }),
    linkRoute(site, 's', { GET: showReveal, POST: submitReveal }),
    pageRoute(site, '/s/:id/received', { POST: submitArrival }),
    pageRoute(site, '/s/:id/receipt', { POST: submitReceipt }),
    pageRoute(site, '/m/:id', { GET: showManage }),
    linkRoute(site, 'r', { GET: showGive, POST: submitGive }),
    // These routes handle links that were truncated before their id.
    pageRoute(site, '/s', { GET: showReveal }),
    pageRoute(site, '/r', { GET: showGive }),
    ...fileRoutes(site),
  ];
}
