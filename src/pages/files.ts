// The routes for the pages' static files, and for the well-known files that crawlers and browsers request.

import type { Handler, Route } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { respond } from '../http/respond.js';
import { asset } from './assets.js';
import type { Site } from './site.js';

const TEXT = { 'content-type': 'text/plain; charset=utf-8' };
const DAY = 86_400;

const route = (path: string, handler: Handler): Route => ({
  path,
  static: true,
  sessionless: true,
  methods: { GET: handler, HEAD: handler },
});

export function fileRoutes({ scripts, style, icon, logo, contact }: Site): Route[] {
  const assets = [...Object.values(scripts), style, icon, logo];
  const favicon = asset('favicon.ico');
  return [
    route('/assets/:id', (exchange) => {
      const found = assets.find((known) => known?.path === `/assets/${exchange.secretId}`);
      if (!found) throw new Problem('not_found', 'This file belongs to another release. Reload the page.');
      return found.respond(exchange);
    }),
    route('/favicon.ico', (exchange) => favicon.respond(exchange, DAY)),
    route('/robots.txt', (exchange) => respond(exchange, 200, TEXT, 'User-agent: *\nDisallow: /\n')),
    route('/.well-known/security.txt', (exchange) => {
      if (!contact) throw new Problem('not_found', 'This server names no contact.');
      // RFC 9116 requires an expiry, and recommends one within a year.
      const expires = new Date(Date.now() + 180 * DAY * 1000).toISOString();
      return respond(exchange, 200, TEXT, `Contact: ${contact}\nExpires: ${expires}\n`);
    }),
  ];
}
