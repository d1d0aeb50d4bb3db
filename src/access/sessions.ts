// Sessions. The cookie says who is signed in, and OIDC_ALLOW is checked again on each request.
import { sha256 } from '../crypto/codes.js';
import { DatabaseError } from '../db/database.js';
import type { Creators, Exchange } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { allows, type Person, type Rule } from './allow.js';
import { type Cookie, type SignInSettings, same, sign, signedCookie } from './cookies.js';
import { endSession, hasEnded, recordSignIn } from './ended-sessions.js';

const SESSION_SECONDS = 12 * 3600;
/** One group is enough to be admitted. Keeping more avoids a new sign-in if that one is removed from OIDC_ALLOW. */
const MAX_GROUPS = 16;
const MAX_REPLACED = 8;

interface Session extends Person {
  /** Digests of the form tokens of the accounts that this browser switched from, newest first. They only sign out. */
  replaced?: string[];
}

export interface Sessions {
  /**
   * Returns whether a session was opened, which ends the browser's previous one on every node. Someone whom OIDC_ALLOW
   * doesn't admit gets one only if `toRead` is set.
   */
  open(exchange: Exchange, person: Person, toRead: boolean): Promise<boolean>;
  /**
   * Ends the session on every node, and returns whether it did. The request must come from a page of the one who is
   * signed in, or of an account that they switched from in this browser.
   */
  close(exchange: Exchange, formToken: string | undefined): Promise<boolean>;
  /** Admits those who are signed in, in addition to those whom `keys` admits. */
  creators(keys: Creators): Creators;
}

/** A short digest, so that a list fits into a cookie however long its entries are. */
const digest = (text: string): string => sha256(text).toString('base64url', 0, 12);

export function createSessions(settings: SignInSettings, rules: Rule[], admins: Rule[]): Sessions {
  const cookie = signedCookie<Session>(settings, 'session', SESSION_SECONDS);
  // The cookie of someone who may only read. It is signed for a different purpose, so no node can mistake it for a
  // creator's.
  const readerCookie = signedCookie<Session>(settings, 'reader', SESSION_SECONDS);
  // Admins' groups come first, so that they fit within the cookie's limit on groups.
  const named = new Set([...admins, ...rules].flatMap((rule) => (rule.kind === 'group' ? rule.value : [])));
  const ownOrigin = new URL(settings.publicUrl).origin;
  /**
   * The CSRF token depends on the address and not on the session, so a page that is still open works again after a new
   * sign-in.
   */
  const tokenOf = (address: string): string => sign(settings, 'form', address);
  const matches = (list: Rule[], { address, groups }: Person): boolean =>
    allows(list, address, (name) => groups.includes(digest(name)));
  const admitted = (person: Person): boolean => matches(rules, person);
  /** Holds each request's session, after the database has confirmed that it hasn't been signed out. */
  const loaded = new WeakMap<Exchange, { person: Session; from: Cookie<Session> }>();

  async function loadSession(exchange: Exchange): Promise<void> {
    const from = [cookie, readerCookie].find((one) => one.read(exchange));
    const person = from?.read(exchange);
    if (!from || !person) return;
    const ended = await hasEnded(exchange.services.secrets.db, exchange, from.hash(exchange)).catch((error) => {
      // A page must still load during a database outage. Any request that it then sends checks the session again.
      if (exchange.route.static && exchange.incoming.method === 'GET' && error instanceof DatabaseError) return false;
      throw error;
    });
    if (!ended) loaded.set(exchange, { person, from });
  }

  function creator(exchange: Exchange): Person | undefined {
    const { person, from } = loaded.get(exchange) ?? {};
    return person && from === cookie && admitted(person) ? person : undefined;
  }

  function isForeign({ incoming }: Exchange): boolean {
    // A form's token is in its URL, which a proxy may log, so the browser's headers are checked too. Our own forms are
    // sent with `Origin: null`, since their pages send no referrer.
    const { origin = 'null', 'sec-fetch-site': from = 'none' } = incoming.headers;
    return !['null', ownOrigin].includes(origin) || !['none', 'same-origin'].includes(String(from));
  }

  function session(exchange: Exchange): { address: string; formToken: string } | undefined {
    return creator(exchange) && visitor(exchange);
  }

  function visitor(exchange: Exchange): { address: string; formToken: string } | undefined {
    const person = loaded.get(exchange)?.person;
    return person && { address: person.address, formToken: tokenOf(person.address) };
  }

  function signedIn(exchange: Exchange, formToken = ''): string | undefined {
    const address = visitor(exchange)?.address;
    if (!address || isForeign(exchange) || !same(formToken, tokenOf(address))) return undefined;
    exchange.actor = address;
    return address;
  }

  function identify(exchange: Exchange, formToken: string | undefined): { name: string; isAdmin: boolean } | undefined {
    const person = creator(exchange);
    return person && signedIn(exchange, formToken)
      ? { name: person.address, isAdmin: matches(admins, person) }
      : undefined;
  }

  function clear(exchange: Exchange, cookies: Cookie<Session>[]): void {
    for (const one of cookies) if (one.recall(exchange)) one.clear(exchange);
  }

  /** Ends the sessions whose cookies the request carries. Two sign-ins that finish at once can leave one of each kind. */
  async function endSessions(exchange: Exchange): Promise<void> {
    for (const one of [cookie, readerCookie]) {
      const held = one.read(exchange);
      if (!held) continue;
      exchange.actor = held.address;
      await endSession(exchange.services.secrets.db, exchange, one.hash(exchange), SESSION_SECONDS);
    }
  }

  /** Lists the tokens that may sign this session out, as digests. */
  function signOutTokens({ address, replaced = [] }: Session): string[] {
    return [...new Set([digest(tokenOf(address)), ...replaced])];
  }

  return {
    async open(exchange, { address, groups }, toRead) {
      const { db } = exchange.services.secrets;
      const kept = [...named].filter((name) => groups.includes(name)).slice(0, MAX_GROUPS);
      const person = { address, groups: kept.map(digest) };
      const mayCreate = admitted(person);
      if (!mayCreate && !toRead) {
        await recordSignIn(db, exchange, { address, reason: 'not_admitted' });
        return false;
      }
      await endSessions(exchange);
      exchange.actor = address;
      await recordSignIn(db, exchange);
      // Clear the other cookie, or the previous account would still be signed in through it.
      clear(exchange, [mayCreate ? readerCookie : cookie]);
      const own = mayCreate ? cookie : readerCookie;
      const previous = loaded.get(exchange)?.person;
      own.write(exchange, previous ? { ...person, replaced: signOutTokens(previous).slice(0, MAX_REPLACED) } : person);
      return true;
    },

    async close(exchange, formToken = '') {
      const held = loaded.get(exchange)?.person;
      if (!held || isForeign(exchange) || !signOutTokens(held).includes(digest(formToken))) return false;
      await endSessions(exchange);
      clear(exchange, [cookie, readerCookie]);
      return true;
    },

    creators: (keys) => ({
      hasApiKeys: keys.hasApiKeys,
      session,
      visitor,
      signedIn,
      loadSession,
      identify: (exchange, token) => identify(exchange, token) ?? keys.identify(exchange, token),
      admit(exchange, token) {
        const person = identify(exchange, token);
        if (person) return person.name;
        // Without any keys, `keys` would admit everyone.
        if (keys.hasApiKeys) return keys.admit(exchange, token);
        throw new Problem(
          'unauthorized',
          'Creating a secret here needs a sign-in on the front page. This server has no API keys.',
        );
      },
    }),
  };
}
