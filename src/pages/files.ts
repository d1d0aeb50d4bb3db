// The routes for the pages' static files, and for the well-known files that crawlers and browsers request.

import { Hono } from 'hono';
import type { App, Env } from '../http/context.js';
import { Problem } from '../http/problems.js';
import { asset } from './assets.js';
import type { Site } from './site.js';

const GET = ['GET', 'HEAD'];
const TEXT = { 'content-type': 'text/plain; charset=utf-8' };
const DAY = 86_400;

export function fileRoutes({ scripts, style, icon, logo, contact }: Site): App {
  const assets = [...Object.values(scripts), style, icon, logo];
  const favicon = asset('favicon.ico');
  return new Hono<Env>()
    .on(GET, '/assets/:id', (c) => {
      const found = assets.find((known) => known?.path === c.req.path);
      if (!found) throw new Problem('not_found', 'This file belongs to another release. Reload the page.');
      return found.respond(c);
    })
    .on(GET, '/favicon.ico', (c) => favicon.respond(c, DAY))
    .on(GET, '/robots.txt', (c) => c.body('User-agent: *\nDisallow: /\n', 200, TEXT))
    .on(GET, '/.well-known/security.txt', (c) => {
      if (!contact) throw new Problem('not_found', 'This server names no contact.');
      // RFC 9116 requires an expiry, and recommends one within a year.
      const expires = new Date(Date.now() + 180 * DAY * 1000).toISOString();
      return c.body(`Contact: ${contact}\nExpires: ${expires}\n`, 200, TEXT);
    });
}
