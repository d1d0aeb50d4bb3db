// Without JavaScript, a page can't store the link while its reader signs in. So the code is kept in a short-lived
// cookie that is sent only to this secret's page. The cookie is set only for a secret that the code alone can't open.
import { parse, serialize } from 'hono/utils/cookie';
import type { Exchange } from '../http/exchange.js';
import { cleanCode } from '../secrets/context.js';

const NAME = 'readonce-code';
const KEPT_SECONDS = 600;

function set({ services: { proxies }, incoming, outgoing }: Exchange, id: string, value: string, maxAge: number): void {
  const path = `${proxies.basePath}/s/${id}`;
  if (path.includes(';')) return;
  const secure = proxies.baseUrl(incoming).startsWith('https:');
  // SameSite is Lax, because the redirect back from the provider is a cross-site navigation.
  outgoing.appendHeader(
    'set-cookie',
    serialize(NAME, value, { path, secure, maxAge, httpOnly: true, sameSite: 'Lax' }),
  );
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
