// Who is signed in. The cookie says who, and OIDC_ALLOW is asked anew at each request.
import { sha256 } from '../crypto/codes.js';
import { DatabaseError } from '../db/database.js';
import type { Creators, Exchange } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { allows, type Person, type Rule } from './allow.js';
import { type Cookie, type SignInSettings, same, sign, signedCookie } from './cookies.js';
import { endSession, hasEnded, recordSignIn } from './ended-sessions.js';

const SESSION_SECONDS = 12 * 3600;
/** One is enough to be admitted. The others spare a new sign-in when that one leaves OIDC_ALLOW. */
const MOST_GROUPS = 16;

export interface Sessions {
  /** Returns whether there is a session now. Someone whom OIDC_ALLOW doesn't admit gets one only `toRead`. */
  open(exchange: Exchange, person: Person, toRead: boolean): Promise<boolean>;
  /** Ends the session on every node. Does nothing unless the request comes from a page of the one who is signed in. */
  close(exchange: Exchange, formToken: string | undefined): Promise<void>;
  /** Those who are signed in, beside the holders of `keys`. */
  creators(keys: Creators): Creators;
}

/** Short, so that a cookie holds all of them whatever their names. */
const digest = (group: string): string => sha256(group).toString('base64url', 0, 12);

export function createSessions(settings: SignInSettings, rules: Rule[], admins: Rule[]): Sessions {
  const cookie = signedCookie<Person>(settings, 'session', SESSION_SECONDS);
  // For someone who may only read. It is signed for another purpose, so that no node can take it for a creator's.
  const readerCookie = signedCookie<Person>(settings, 'reader', SESSION_SECONDS);
  // Admins' groups come first, so that they are among those that a cookie holds.
  const named = new Set([...admins, ...rules].flatMap((rule) => (rule.kind === 'group' ? rule.value : [])));
  const ownOrigin = new URL(settings.publicUrl).origin;
  /** Of the address and not the session, so that a page which is still open works again after a new sign-in. */
  const tokenOf = (address: string): string => sign(settings, 'form', address);
  const matches = (list: Rule[], { address, groups }: Person): boolean =>
    allows(list, address, (name) => groups.includes(digest(name)));
  const admitted = (person: Person): boolean => matches(rules, person);
  /** The session of each request that has one, once the database has said that it isn't signed out. */
  const loaded = new WeakMap<Exchange, { person: Person; from: Cookie<Person> }>();

  async function loadSession(exchange: Exchange): Promise<void> {
    const from = [cookie, readerCookie].find((one) => one.read(exchange));
    const person = from?.read(exchange);
    if (!from || !person) return;
    const ended = await hasEnded(exchange.services.secrets.db, exchange, from.hash(exchange)).catch((error) => {
      // A page has to load during an outage. Whatever it then sends is checked again.
      if (exchange.route.static && exchange.incoming.method === 'GET' && error instanceof DatabaseError) return false;
      throw error;
    });
    if (!ended) loaded.set(exchange, { person, from });
  }

  function creator(exchange: Exchange): Person | undefined {
    const { person, from } = loaded.get(exchange) ?? {};
    return person && from === cookie && admitted(person) ? person : undefined;
  }

  function fromOwnPage({ incoming }: Exchange, address: string, formToken = ''): boolean {
    // A form's token is in its URL, which a proxy may log, so the browser's headers must agree too.
    // Our own forms come with `Origin: null`, since their pages send no referrer.
    const { origin = 'null', 'sec-fetch-site': from = 'none' } = incoming.headers;
    const foreign = !['null', ownOrigin].includes(origin) || !['none', 'same-origin'].includes(String(from));
    return !foreign && same(formToken, tokenOf(address));
  }

  function session(exchange: Exchange): { address: string; formToken: string } | undefined {
    return creator(exchange) && visitor(exchange);
  }

  function visitor(exchange: Exchange): { address: string; formToken: string } | undefined {
    const person = loaded.get(exchange)?.person;
    return person && { address: person.address, formToken: tokenOf(person.address) };
  }

  function signedIn(exchange: Exchange, formToken: string | undefined): string | undefined {
    const address = visitor(exchange)?.address;
    if (!address || !fromOwnPage(exchange, address, formToken)) return undefined;
    exchange.actor = address;
    return address;
  }

  function identify(exchange: Exchange, formToken: string | undefined): { name: string; isAdmin: boolean } | undefined {
    const person = creator(exchange);
    return person && signedIn(exchange, formToken)
      ? { name: person.address, isAdmin: matches(admins, person) }
      : undefined;
  }

  function clear(exchange: Exchange, cookies: Cookie<Person>[]): void {
    for (const one of cookies) if (one.recall(exchange)) one.clear(exchange);
  }

  return {
    async open(exchange, { address, groups }, toRead) {
      const { db } = exchange.services.secrets;
      const kept = [...named].filter((name) => groups.includes(name)).slice(0, MOST_GROUPS);
      const person = { address, groups: kept.map(digest) };
      const mayCreate = admitted(person);
      if (!mayCreate && !toRead) {
        await recordSignIn(db, exchange, { address, reason: 'not_admitted' });
        return false;
      }
      exchange.actor = address;
      await recordSignIn(db, exchange);
      // A browser holds one session, or the account before this one would go on counting.
      clear(exchange, [mayCreate ? readerCookie : cookie]);
      const own = mayCreate ? cookie : readerCookie;
      own.write(exchange, person);
      return true;
    },

    async close(exchange, formToken) {
      const from = loaded.get(exchange)?.from;
      if (!from || !signedIn(exchange, formToken)) return;
      await endSession(exchange.services.secrets.db, exchange, from.hash(exchange), SESSION_SECONDS);
      clear(exchange, [cookie, readerCookie]);
    },

    creators: (keys) => ({
      takesKeys: keys.takesKeys,
      session,
      visitor,
      signedIn,
      loadSession,
      identify: (exchange, token) => identify(exchange, token) ?? keys.identify(exchange, token),
      admit(exchange, token) {
        const person = identify(exchange, token);
        if (person) return person.name;
        // Without any keys, `keys` would admit everyone.
        if (keys.takesKeys) return keys.admit(exchange, token);
        throw new Problem(
          'unauthorized',
          'Creating a secret here takes a sign-in on the front page. It has no API keys.',
        );
      },
    }),
  };
}
