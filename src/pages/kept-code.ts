// Without JavaScript, a page can't store the link while its reader signs in. So the code is kept in a short-lived
// cookie that is sent only to this secret's page. The cookie is set only for a secret that the code alone can't open.
import { getCookie, setCookie } from 'hono/cookie';
import { canonicalId, cleanCode } from '../secrets/context.js';
import type { Visit } from './visit.js';

const NAME = 'readonce-code';
/** A second cookie, named by the secret's id, goes to every page. It tells a sign-out which codes there are to delete. */
const MARKER = 'readonce-kept-';
const KEPT_SECONDS = 600;

/** The prefix keeps a page on plain HTTP from setting these cookies. `__Host-` would need the path to be /. */
const prefixFor = ({ caller }: Visit): string => (caller.baseUrl.startsWith('https:') ? '__Secure-' : '');

function set(visit: Visit, id: string, code: string, maxAge: number): void {
  const { c, view } = visit;
  if (view.base.includes(';')) return;
  const prefix = prefixFor(visit);
  // SameSite is Lax, because the redirect back from the provider is a cross-site navigation.
  const attributes = { secure: prefix !== '', maxAge, httpOnly: true, sameSite: 'Lax' } as const;
  setCookie(c, prefix + NAME, code, { ...attributes, path: `${view.base}/s/${id}` });
  setCookie(c, prefix + MARKER + id, code && '1', { ...attributes, path: view.base || '/' });
}

export function keepCode(visit: Visit, id: string, code: string): void {
  set(visit, id, code, KEPT_SECONDS);
}

export function takeKeptCode(visit: Visit, id: string): string | undefined {
  const kept = getCookie(visit.c, prefixFor(visit) + NAME);
  if (kept === undefined) return undefined;
  set(visit, id, '', 0);
  return cleanCode(kept);
}

/** Deletes every kept code, except the one for the page at `sparedPath`. */
export function forgetKeptCodes(visit: Visit, sparedPath?: string): void {
  const marker = prefixFor(visit) + MARKER;
  for (const name of Object.keys(getCookie(visit.c))) {
    const id = name.startsWith(marker) && canonicalId(name.slice(marker.length));
    if (id && `/s/${id}` !== sparedPath) set(visit, id, '', 0);
  }
}
