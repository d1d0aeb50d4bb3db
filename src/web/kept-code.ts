// Without its script, a page has no storage in which a link could wait while its reader signs in. So the code waits in a
// cookie that only this secret's page gets, and only briefly. It is set only for a secret that the code alone doesn't open.
import { parse, serialize } from 'hono/utils/cookie';
import type { Exchange } from '../http/exchange.js';
import { cleanCode } from '../secrets/context.js';

const NAME = 'readonce-code';
const KEPT_SECONDS = 600;

function set({ services: { proxies }, incoming, outgoing }: Exchange, id: string, value: string, maxAge: number): void {
  const path = `${proxies.basePath}/s/${id}`;
  if (path.includes(';')) return;
  const secure = proxies.baseUrl(incoming).startsWith('https:');
  // Lax, because the way back from the provider starts at another site.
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
