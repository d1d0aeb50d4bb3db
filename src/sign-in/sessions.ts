// Who is signed in. The cookie says who, and OIDC_ALLOW is asked anew at each request.
import { sha256 } from '../crypto/codes.js';
import type { Creators, Exchange } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { allows, type Person, type Rule } from './allow.js';
import { type Cookie, type SignInSettings, same, sign, signedCookie } from './cookies.js';

const SESSION_SECONDS = 12 * 3600;
/** One is enough to be admitted. The others spare a new sign-in when that one leaves OIDC_ALLOW. */
const MOST_GROUPS = 16;

export interface Sessions {
  /** Returns whether there is a session now. Someone whom OIDC_ALLOW doesn't admit gets one only `toRead`. */
  open(exchange: Exchange, person: Person, toRead: boolean): boolean;
  /** Does nothing unless the request comes from a page of the one who is signed in. */
  close(exchange: Exchange, formToken: string | undefined): void;
  /** Those who are signed in, beside the holders of `keys`. */
  creators(keys: Creators): Creators;
}

/** Short, so that a cookie holds all of them whatever their names. */
const digest = (group: string): string => sha256(group).toString('base64url', 0, 12);

export function createSessions(settings: SignInSettings, rules: Rule[]): Sessions {
  const cookie = signedCookie<Person>(settings, 'session', SESSION_SECONDS);
  // For someone who may only read. It is signed for another purpose, so that no node can take it for a creator's.
  const readerCookie = signedCookie<Person>(settings, 'reader', SESSION_SECONDS);
  const named = new Set(rules.flatMap((rule) => (rule.kind === 'group' ? rule.value : [])));
  const ownOrigin = new URL(settings.publicUrl).origin;
  /** Of the address and not the session, so that a page which is still open works again after a new sign-in. */
  const tokenOf = (address: string): string => sign(settings, 'form', address);
  const admitted = ({ address, groups }: Person): boolean =>
    allows(rules, address, (name) => groups.includes(digest(name)));

  function fromOwnPage({ incoming }: Exchange, address: string, formToken = ''): boolean {
    // A form's token is in its URL, which a proxy may log, so the browser's headers must agree too.
    // Our own forms come with `Origin: null`, since their pages send no referrer.
    const { origin = 'null', 'sec-fetch-site': from = 'none' } = incoming.headers;
    const foreign = !['null', ownOrigin].includes(origin) || !['none', 'same-origin'].includes(String(from));
    return !foreign && same(formToken, tokenOf(address));
  }

  function session(exchange: Exchange): { address: string; formToken: string } | undefined {
    const person = cookie.read(exchange);
    return person && admitted(person) ? { address: person.address, formToken: tokenOf(person.address) } : undefined;
  }

  function visitor(exchange: Exchange): { address: string; formToken: string } | undefined {
    const person = cookie.read(exchange) ?? readerCookie.read(exchange);
    return person && { address: person.address, formToken: tokenOf(person.address) };
  }

  function signedIn(exchange: Exchange, formToken: string | undefined): string | undefined {
    const address = visitor(exchange)?.address;
    return address && fromOwnPage(exchange, address, formToken) ? address : undefined;
  }

  function clear(exchange: Exchange, cookies: Cookie<Person>[]): void {
    for (const one of cookies) if (one.recall(exchange)) one.clear(exchange);
  }

  return {
    open(exchange, { address, groups }, toRead) {
      const kept = [...new Set(groups)].filter((name) => named.has(name)).slice(0, MOST_GROUPS);
      const person = { address, groups: kept.map(digest) };
      const mayCreate = admitted(person);
      if (!mayCreate && !toRead) return false;
      // A browser holds one session, or the account before this one would go on counting.
      clear(exchange, [mayCreate ? readerCookie : cookie]);
      const own = mayCreate ? cookie : readerCookie;
      own.write(exchange, person);
      return true;
    },

    close(exchange, formToken) {
      if (signedIn(exchange, formToken)) clear(exchange, [cookie, readerCookie]);
    },

    creators: (keys) => ({
      takesKeys: keys.takesKeys,
      session,
      visitor,
      signedIn,
      admit(exchange, token) {
        const address = session(exchange)?.address;
        if (address && fromOwnPage(exchange, address, token)) return address;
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
