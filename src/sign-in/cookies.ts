// Signed cookies that lapse. Hono's are asynchronous, and a create is admitted without waiting.
import { timingSafeEqual } from 'node:crypto';
import { parse, serialize } from 'hono/utils/cookie';
import { sha256 } from '../crypto/codes.js';
import { derive } from '../crypto/primitives.js';
import type { Exchange } from '../http/exchange.js';

export interface SignInSettings {
  issuer: URL;
  clientId: string;
  clientSecret: string;
  publicUrl: string;
  /** The claim that holds a person's address. */
  addressClaim: string;
}

export interface Cookie<T> {
  read(exchange: Exchange): T | undefined;
  /** Also after it has lapsed, so it must admit nobody. */
  recall(exchange: Exchange): T | undefined;
  /** Stands for this very cookie, and so for every copy of it. */
  hash(exchange: Exchange): Buffer;
  write(exchange: Exchange, value: T): void;
  clear(exchange: Exchange): void;
}

/** The same on every node, and of no use at another site, even one that shares the client. */
export function sign(settings: SignInSettings, purpose: string, text: string): string {
  const { issuer, clientId, clientSecret, publicUrl } = settings;
  return derive(`sign-in/${purpose}`, [clientSecret], [issuer.href, clientId, publicUrl, text]).toString('base64url');
}

export const same = (one: string, other: string): boolean => timingSafeEqual(sha256(one), sha256(other));

/** It lapses after `seconds`, and the browser drops it after `keptSeconds`. */
export function signedCookie<T>(
  settings: SignInSettings,
  purpose: string,
  seconds: number,
  keptSeconds = seconds,
): Cookie<T> {
  const { protocol, pathname } = new URL(settings.publicUrl);
  const secure = protocol === 'https:';
  // No sibling subdomain can set a __Host- cookie. Its path has to be /, so the name keeps one host's sites apart.
  const name = `${secure ? '__Host-' : ''}readonce-${purpose}-${sha256(settings.publicUrl).toString('hex', 0, 4)}`;
  const path = secure || pathname.includes(';') ? '/' : pathname;

  function set({ outgoing }: Exchange, value: string, maxAge: number): void {
    // Lax, because the way back from the provider starts at another site.
    outgoing.appendHeader(
      'set-cookie',
      serialize(name, value, { path, secure, maxAge, httpOnly: true, sameSite: 'Lax' }),
    );
  }

  const textIn = ({ incoming }: Exchange): string => parse(incoming.headers.cookie ?? '', name)[name] ?? '';

  function verified(exchange: Exchange): { until: number; value: T } | undefined {
    const [, body, signature] = /^([\w-]+)\.([\w-]+)$/.exec(textIn(exchange)) ?? [];
    if (!body || !signature || !same(signature, sign(settings, purpose, body))) return undefined;
    return JSON.parse(Buffer.from(body, 'base64url').toString());
  }

  return {
    read(exchange) {
      const held = verified(exchange);
      return held && Date.now() < held.until ? held.value : undefined;
    },
    recall: (exchange) => verified(exchange)?.value,
    hash: (exchange) => sha256(textIn(exchange)),
    write(exchange, value) {
      const body = Buffer.from(JSON.stringify({ until: Date.now() + seconds * 1000, value })).toString('base64url');
      set(exchange, `${body}.${sign(settings, purpose, body)}`, keptSeconds);
    },
    clear: (exchange) => set(exchange, '', 0),
  };
}
