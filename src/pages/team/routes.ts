// The page /sent and those below it. They exist only where people sign in. Who may do what is decided in
// sign-in/access.ts, as for the API.
import { html } from 'hono/html';
import type { Route } from '../../http/exchange.js';
import { Problem } from '../../http/problems.js';
import type { Page } from '../layout.js';
import { countedPageRoute, type PageHandler } from '../routes.js';
import type { Site } from '../site.js';
import { queryWith } from '../views/sender.js';
import type { Visit } from '../visit.js';
import { downloadTrail, showHistory } from './audit.js';
import { showBlocks, submitBlock } from './blocks.js';
import { showList, submitRevoke } from './list.js';
import { refusedPage } from './refusals.js';

/** A session doesn't count for a request that another site started, such as the return from the sign-in provider. */
function entrancePage({ exchange, view }: Visit): Page {
  const { t } = view;
  const signedIn = exchange.services.creators.session?.(exchange);
  const { pathname, search } = new URL(exchange.request.url);
  // Someone who is signed in only to read needs another account.
  const signIn = `${view.signIn}${queryWith(view, view.visitor ? 'to=sent&account=other' : 'to=sent')}`;
  const button = signedIn
    ? html`<a class="button" href="${view.base}${pathname}${search}">${t('proceed')}</a>`
    : html`<a class="button" href="${signIn}">${t('signIn')}</a>`;
  const main = html`<p>${t(signedIn ? 'listFromElsewhere' : 'listSignIn')}</p><div class="actions">${button}</div>`;
  return { status: 401, headers: { 'www-authenticate': 'Bearer' }, title: t('listTitle'), main };
}

/** A link carries no form token, so a page that changes nothing is given the session's own. */
function viewing(show: (visit: Visit, formToken: string | undefined) => ReturnType<PageHandler>): PageHandler {
  return async (visit) => {
    try {
      return await show(visit, visit.view.visitor?.formToken);
    } catch (error) {
      if (error instanceof Problem && error.error === 'unauthorized') return entrancePage(visit);
      return refusedPage(visit, error);
    }
  };
}

function changing(submit: PageHandler): PageHandler {
  return async (visit) => {
    try {
      return await submit(visit);
    } catch (error) {
      return refusedPage(visit, error);
    }
  };
}

export function teamRoutes(site: Site): Route[] {
  return [
    countedPageRoute(site, '/sent', { GET: viewing(showList), POST: changing(submitRevoke) }),
    countedPageRoute(site, '/sent/blocks', { GET: viewing(showBlocks), POST: changing(submitBlock) }),
    countedPageRoute(site, '/sent/audit.csv', { GET: viewing(downloadTrail) }),
    countedPageRoute(site, '/sent/:id', { GET: viewing(showHistory) }),
  ];
}
