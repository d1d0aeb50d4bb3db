// The JSON API, as one Hono app.
import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { admission } from '../access/admission.js';
import type { App, Env, Middleware } from '../http/context.js';
import { withListedMethodsOnly } from '../http/methods.js';
import { Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { API_HEADERS } from '../protocol/headers.js';
import type { Services } from '../services.js';
import { arrivalRoutes } from './arrival.js';
import { createRoutes } from './create.js';
import { openApiDocument } from './openapi.js';
import type { Json } from './operation.js';
import { readRoutes } from './read.js';
import { receiptRoutes } from './receipts.js';
import { requestRoutes } from './requests.js';
import { serverRoutes } from './server.js';
import { auditRoutes } from './team/audit.js';
import { blockRoutes } from './team/blocks.js';
import { listRoutes } from './team/secrets.js';
import { putRoutes } from './uploads/put.js';
import { announceTus, tusRoutes } from './uploads/tus.js';

const EXPOSED_HEADERS = [
  ...['Content-Disposition', 'Content-Range', 'Location', 'Retry-After', 'X-Request-Id'],
  ...['Readonce-Content', 'Readonce-Open-Until', 'Readonce-Size'],
  ...['Tus-Extension', 'Tus-Max-Size', 'Tus-Resumable', 'Tus-Version'],
  ...['Upload-Defer-Length', 'Upload-Expires', 'Upload-Length', 'Upload-Offset'],
];

/** Lets pages of other origins call the API. It never allows credentials, so such a page can't use a session's cookie. */
function crossOrigin(origins: string[]): Middleware {
  const allow = cors({
    origin: origins.includes('*') ? '*' : origins,
    allowMethods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
    allowHeaders: [...API_HEADERS],
    exposeHeaders: EXPOSED_HEADERS,
    maxAge: 7200,
  });
  return async (c, next) => {
    const preflight = await allow(c, next);
    // Hono answers every OPTIONS as a preflight, but tus has an OPTIONS of its own.
    return preflight && !c.req.header('access-control-request-method') ? next() : preflight;
  };
}

export function apiRoutes(services: Services): App {
  // The list's routes come first, so that /secrets/revoke isn't taken for /secrets/:id.
  const groups = [
    listRoutes,
    createRoutes,
    readRoutes,
    arrivalRoutes,
    receiptRoutes,
    requestRoutes,
    putRoutes,
    tusRoutes,
    blockRoutes,
    auditRoutes,
    serverRoutes,
  ];
  const routes = new Hono<Env>();
  for (const group of groups) routes.route('/', group(services));

  let document: Json | undefined;
  return routes.on(['GET', 'HEAD'], '/openapi.json', (c) => {
    document ??= openApiDocument(routes);
    return respondJson(c, 200, { ...document, servers: [{ url: c.get('caller').baseUrl }] });
  });
}

export function createApi(services: Services): App {
  const { corsOrigins } = services.policy;
  const app = new Hono<Env>().use('/uploads/*', announceTus);
  if (corsOrigins.length > 0) app.use(crossOrigin(corsOrigins));
  return app.route('/', withListedMethodsOnly(apiRoutes(services))).all('*', admission(services), () => {
    // Clients of 1.x recognise the first sentence, so its wording must stay.
    throw new Problem('not_found', 'There is no such route. /openapi.json lists them.', {
      fields: { reason: 'unknown_route' },
    });
  });
}
