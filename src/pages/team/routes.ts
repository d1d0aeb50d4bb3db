// The page /sent and those below it. They exist only where people sign in. Who may do what is decided in
// access/access.ts, as for the API.

import { Hono } from 'hono';
import { html } from 'hono/html';
import { admission } from '../../access/admission.js';
import type { App, Env } from '../../http/context.js';
import { Problem } from '../../http/problems.js';
import type { Services } from '../../services.js';
import { type Page, type PageHandler, pageHandlers } from '../layout.js';
import { returnTarget } from '../return-target.js';
import type { Site } from '../site.js';
import { signInQuery } from '../views/parts.js';
import { creatorSession, type Visit } from '../visit.js';
import { downloadTrail, showHistory } from './audit.js';
import { showBlocks, submitBlock } from './blocks.js';
import { showList, submitChange } from './list.js';
import { refusedPage } from './refusals.js';

/** A session doesn't count for a request that another site started, such as the return from the sign-in provider. */
function entrancePage(visit: Visit): Page {
  const { c, view } = visit;
  const { t } = view;
  const signedIn = creatorSession(visit);
  const { pathname, search } = new URL(c.req.url);
  // Someone who is signed in only to read needs another account.
  const signIn = `${view.signIn}${signInQuery(view, returnTarget(c), Boolean(view.visitor))}`;
  const button = signedIn
    ? html`<a class="button" href="${view.base}${pathname}${search}">${t('proceed')}</a>`
    : html`<a class="button" href="${signIn}">${t('signIn')}</a>`;
  const main = html`<p>${t(signedIn ? 'listFromElsewhere' : 'listSignIn')}</p><div class="actions">${button}</div>`;
  return { status: 401, headers: { 'www-authenticate': 'Bearer' }, title: t('listTitle'), main };
}

/** A link carries no form token, so a page that changes nothing is given the session's own. */
function viewing(show: (visit: Visit, formToken: string) => ReturnType<PageHandler>): PageHandler {
  return async (visit) => {
    try {
      return await show(visit, visit.view.visitor?.formToken ?? '');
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

export function teamRoutes(services: Services, site: Site): App {
  const page = pageHandlers(services, site);
  const admit = admission(services);
  return new Hono<Env>()
    .get('/sent', admit, page(viewing(showList)))
    .post('/sent', admit, page(changing(submitChange)))
    .get('/sent/blocks', admit, page(viewing(showBlocks)))
    .post('/sent/blocks', admit, page(changing(submitBlock)))
    .get('/sent/audit.csv', admit, page(viewing(downloadTrail)))
    .get('/sent/:id', admit, page(viewing(showHistory)));
}
