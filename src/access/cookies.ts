// Signed cookies with an expiry. Hono's own signatures aren't used, because they wait for libuv's thread pool, which a
// hung file store can hold up.
import { timingSafeEqual } from 'node:crypto';
import { getCookie, setCookie } from 'hono/cookie';
import { sha256 } from '../crypto/codes.js';
import { derive } from '../crypto/primitives.js';
import type { Context } from '../http/context.js';
import type { ClaimSettings } from './allow.js';

export interface SignInSettings extends ClaimSettings {
  issuer: URL;
  clientId: string;
  clientSecret: string;
  publicUrl: string;
}

export interface Cookie<T> {
  read(c: Context): T | undefined;
  /** Returns the value even after it has expired, so the result must never be used to authorise anyone. */
  recall(c: Context): T | undefined;
  /** Returns a hash that identifies this cookie's value, and so every copy of it. */
  hash(c: Context): Buffer;
  write(c: Context, value: T): void;
  clear(c: Context): void;
}

/**
 * A signature is the same on every node, and isn't valid at another site, even one that shares the OIDC client. It also
 * covers the rules by which an address and its groups were accepted, so a session doesn't outlive them.
 */
export function sign(settings: SignInSettings, purpose: string, text: string): string {
  const { issuer, clientId, clientSecret, publicUrl, addressClaim, groupsClaim, trustsAddress } = settings;
  const signed = JSON.stringify([issuer.href, clientId, publicUrl, addressClaim, groupsClaim, trustsAddress, text]);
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

  function set(c: Context, value: string, maxAge: number): void {
    // SameSite is Lax, because the redirect back from the provider is a cross-site navigation.
    setCookie(c, name, value, { path, secure, maxAge, httpOnly: true, sameSite: 'Lax' });
  }

  const textIn = (c: Context): string => getCookie(c, name) ?? '';

  function verified(c: Context): { until: number; value: T } | undefined {
    const [, body, signature] = /^([\w-]+)\.([\w-]+)$/.exec(textIn(c)) ?? [];
    if (!body || !signature || !same(signature, sign(settings, purpose, body))) return undefined;
    return JSON.parse(Buffer.from(body, 'base64url').toString());
  }

  return {
    read(c) {
      const held = verified(c);
      return held && Date.now() < held.until ? held.value : undefined;
    },
    recall: (c) => verified(c)?.value,
    hash: (c) => sha256(textIn(c)),
    write(c, value) {
      const body = Buffer.from(JSON.stringify({ until: Date.now() + seconds * 1000, value })).toString('base64url');
      set(c, `${body}.${sign(settings, purpose, body)}`, keptSeconds);
    },
    clear: (c) => set(c, '', 0),
  };
}
