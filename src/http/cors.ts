// Lets pages of other origins call the JSON routes. It never allows credentials, so such a page can't use a session
// cookie.
import { API_HEADERS } from '../protocol/headers.js';
import type { Exchange, Route } from './exchange.js';
import { respond } from './respond.js';

const EXPOSED_HEADERS =
  'Content-Disposition, Content-Range, Location, Readonce-Content, Readonce-Open-Until, Readonce-Size, Retry-After, Tus-Extension, ' +
  'Tus-Max-Size, Tus-Resumable, Tus-Version, Upload-Defer-Length, Upload-Expires, Upload-Length, Upload-Offset, ' +
  'X-Request-Id';

/** Adds the CORS headers if the origin is allowed. Returns the response if the request is a preflight. */
export function allowOrigin(exchange: Exchange, route: Route): Response | undefined {
  const { corsOrigins } = exchange.services.policy;
  const { method, headers } = exchange.incoming;
  const allowed = corsOrigins.find((origin) => origin === '*' || origin === headers.origin);
  exchange.headers = { ...exchange.headers, vary: 'Origin' };
  if (!allowed) return undefined;
  exchange.headers['access-control-allow-origin'] = allowed;
  exchange.headers['access-control-expose-headers'] = EXPOSED_HEADERS;
  if (method !== 'OPTIONS' || !headers['access-control-request-method']) return undefined;
  return respond(exchange, 204, {
    'access-control-allow-methods': Object.keys(route.methods).join(', '),
    'access-control-allow-headers': API_HEADERS.join(', '),
    'access-control-max-age': '7200',
  });
}
