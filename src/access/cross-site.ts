// A browser lets any page post a form or plain text to any server, without a CORS preflight. If creating a secret needs
// no credential, only the browser's own headers show that such a request comes from a page of another site.
import type { Context } from '../http/context.js';
import { Problem } from '../http/problems.js';

function isCrossSite(c: Context, isForm: boolean): boolean {
  const { host, origin, prefer, 'sec-fetch-site': site } = c.env.incoming.headers;
  if (site) return site !== 'same-origin' && site !== 'none';
  // Browsers send no Sec-Fetch-Site over plain HTTP, and programs send no Origin.
  if (!origin) return false;
  // Our own scripts send this header, in case a proxy has replaced the Host header. Another site can't add it without a
  // preflight.
  if (prefer === 'page') return false;
  // Our own forms send `null`, because their pages send no referrer. No form of ours posts to a route of the API.
  if (origin === 'null') return !isForm;
  const hostOf = (url: string): string | undefined => /^\w+:\/\/([^/]+)/.exec(url)?.[1]?.toLowerCase();
  return ![hostOf(c.get('caller').baseUrl), host?.toLowerCase()].includes(hostOf(origin));
}

/** Throws a `Problem` for a request from a page of another origin, unless that origin is in `CORS_ORIGINS`. */
export function refuseCrossSite(c: Context, corsOrigins: string[], isForm: boolean): void {
  const { origin } = c.env.incoming.headers;
  const allowed = corsOrigins.some((listed) => listed === '*' || listed === origin);
  if (allowed || !isCrossSite(c, isForm)) return;
  throw new Problem('forbidden', 'A page of another origin may create secrets here only if it is in CORS_ORIGINS.');
}
