// Signed cookies with an expiry. Hono's aren't used because they are asynchronous, and a create is authorised
// synchronously.
import { timingSafeEqual } from 'node:crypto';
import { parse, serialize } from 'hono/utils/cookie';
import { sha256 } from '../crypto/codes.js';
import { derive } from '../crypto/primitives.js';
import type { Exchange } from '../http/exchange.js';
import type { AddressSettings } from './allow.js';

export interface SignInSettings extends AddressSettings {
  issuer: URL;
  clientId: string;
  clientSecret: string;
  publicUrl: string;
}

export interface Cookie<T> {
  read(exchange: Exchange): T | undefined;
  /** Returns the value even after it has expired, so the result must never be used to authorise anyone. */
  recall(exchange: Exchange): T | undefined;
  /** Returns a hash that identifies this cookie's value, and so every copy of it. */
  hash(exchange: Exchange): Buffer;
  write(exchange: Exchange, value: T): void;
  clear(exchange: Exchange): void;
}

/**
 * A signature is the same on every node, and isn't valid at another site, even one that shares the OIDC client. It also
 * covers the rule by which an address was accepted, so a session doesn't outlive that rule.
 */
export function sign(settings: SignInSettings, purpose: string, text: string): string {
  const { issuer, clientId, clientSecret, publicUrl, addressClaim, trustsAddress } = settings;
  const signed = JSON.stringify([issuer.href, clientId, publicUrl, addressClaim, trustsAddress, text]);
  // A cookie can be longer than the 1,024 bytes of context that Node's HKDF takes, so it is hashed first.
  return derive(`sign-in/${purpose}`, [clientSecret], [sha256(signed).toString('hex')]).toString('base64url');
}

export const same = (one: string, other: string): boolean => timingSafeEqual(sha256(one), sha256(other));

/** The cookie is valid for `seconds`, and the browser keeps it for `keptSeconds`. */
export function signedCookie<T>(
  settings: SignInSettings,
  purpose: string,
  seconds: number,
  keptSeconds = seconds,
): Cookie<T> {
  const { protocol, pathname } = new URL(settings.publicUrl);
  const secure = protocol === 'https:';
  // A sibling subdomain can't set a __Host- cookie. Its path must be /, so the name distinguishes several sites on one
  // host.
  const name = `${secure ? '__Host-' : ''}readonce-${purpose}-${sha256(settings.publicUrl).toString('hex', 0, 4)}`;
  const path = secure || pathname.includes(';') ? '/' : pathname;

  function set({ outgoing }: Exchange, value: string, maxAge: number): void {
    // SameSite is Lax, because the redirect back from the provider is a cross-site navigation.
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
