// Without JavaScript, a page can't store the link while its reader signs in. So the code is kept in a short-lived
// cookie that is sent only to this secret's page. The cookie is set only for a secret that the code alone can't open.
import { parse, serialize } from 'hono/utils/cookie';
import type { Exchange } from '../http/exchange.js';
import { canonicalId, cleanCode } from '../secrets/context.js';

const NAME = 'readonce-code';
/** A second cookie, named by the secret's id, goes to every page. It tells a sign-out which codes there are to delete. */
const MARKER = 'readonce-kept-';
const KEPT_SECONDS = 600;

function set({ services: { proxies }, incoming, outgoing }: Exchange, id: string, code: string, maxAge: number): void {
  const { basePath } = proxies;
  if (basePath.includes(';')) return;
  const secure = proxies.baseUrl(incoming).startsWith('https:');
  // SameSite is Lax, because the redirect back from the provider is a cross-site navigation.
  const attributes = { secure, maxAge, httpOnly: true, sameSite: 'Lax' } as const;
  outgoing.appendHeader('set-cookie', [
    serialize(NAME, code, { ...attributes, path: `${basePath}/s/${id}` }),
    serialize(MARKER + id, code && '1', { ...attributes, path: basePath || '/' }),
  ]);
}

export function keepCode(exchange: Exchange, id: string, code: string): void {
  set(exchange, id, code, KEPT_SECONDS);
}

export function takeKeptCode(exchange: Exchange, id: string): string | undefined {
  const kept = parse(exchange.incoming.headers.cookie ?? '', NAME)[NAME];
  if (kept === undefined) return undefined;
  set(exchange, id, '', 0);
  return cleanCode(kept);
}

/** Deletes every kept code, except the one for the page at `sparedPath`. */
export function forgetKeptCodes(exchange: Exchange, sparedPath?: string): void {
  for (const name of Object.keys(parse(exchange.incoming.headers.cookie ?? ''))) {
    const id = name.startsWith(MARKER) && canonicalId(name.slice(MARKER.length));
    if (id && `/s/${id}` !== sparedPath) set(exchange, id, '', 0);
  }
}
