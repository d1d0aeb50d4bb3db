// Sessions. The cookie says who is signed in, and OIDC_ALLOW is checked again on each request.
import { sha256 } from '../crypto/codes.js';
import { type Database, DatabaseError } from '../db/database.js';
import type { Context } from '../http/context.js';
import { canonicalName } from '../secrets/names.js';
import { allows, type Person, type Rule } from './allow.js';
import { type Cookie, type SignInSettings, same, sign, signedCookie } from './cookies.js';
import { endSession, hasEnded, recordSignIn } from './ended-sessions.js';

const SESSION_SECONDS = 12 * 3600;
/** One group is enough to be admitted. Keeping more avoids a new sign-in if that one is removed from OIDC_ALLOW. */
const MAX_GROUPS = 16;
const MAX_REPLACED = 8;

/** What a session's cookie holds. */
interface Held extends Person {
  /** Digests of the form tokens of the accounts that this browser switched from, newest first. They only sign out. */
  replaced?: string[];
}

export interface Sessions {
  /**
   * Sets `session`, once the database has confirmed that it hasn't been signed out. `despiteOutage` is for a page that
   * must still load without the database. Any request that the page then sends checks the session again.
   */
  load(c: Context, options?: { despiteOutage: true }): Promise<void>;
  /**
   * Returns whether a session was opened, which ends the browser's previous one on every node. Someone whom OIDC_ALLOW
   * doesn't admit gets one only if `toRead` is set.
   */
  open(c: Context, person: Person, toRead: boolean): Promise<boolean>;
  /**
   * Ends the session on every node, and returns whether it did. The request must come from a page of the one who is
   * signed in, or of an account that they switched from in this browser.
   */
  close(c: Context, formToken: string | undefined): Promise<boolean>;
}

/** A short digest, so that a list fits into a cookie however long its entries are. */
const digest = (text: string): string => sha256(text).toString('base64url', 0, 12);

/** Returns the signed-in address, if the request comes from one of our own pages. */
export function signedInAs(c: Context, formToken = ''): string | undefined {
  const session = c.get('session');
  if (!session || session.isCrossSite || !same(formToken, session.formToken)) return undefined;
  c.get('caller').actor = session.address;
  return session.address;
}

export function createSessions(db: Database, settings: SignInSettings, rules: Rule[], admins: Rule[]): Sessions {
  const cookie = signedCookie<Held>(settings, 'session', SESSION_SECONDS);
  // The cookie of someone who may only read. It is signed for a different purpose, so no node can mistake it for a
  // creator's.
  const readerCookie = signedCookie<Held>(settings, 'reader', SESSION_SECONDS);
  // Admins' groups come first, so that they fit within the cookie's limit on groups.
  const named = new Set([...admins, ...rules].flatMap((rule) => (rule.kind === 'group' ? rule.value : [])));
  const ownOrigin = new URL(settings.publicUrl).origin;
  /**
   * The CSRF token depends on the address and not on the session, so a page that is still open works again after a new
   * sign-in.
   */
  const tokenOf = (address: string): string => sign(settings, 'form', address);
  // A cookie from an earlier release may hold an international domain in Unicode.
  const matches = (list: Rule[], { address, groups }: Person): boolean =>
    allows(list, canonicalName(address), (name) => groups.includes(digest(name)));
  const admitted = (person: Person): boolean => matches(rules, person);

  function isCrossSite(c: Context): boolean {
    // A form's token is in its URL, which a proxy may log, so the browser's headers are checked too. Our own forms are
    // sent with `Origin: null`, since their pages send no referrer.
    const { origin = 'null', 'sec-fetch-site': from = 'none' } = c.env.incoming.headers;
    return !['null', ownOrigin].includes(origin) || !['none', 'same-origin'].includes(String(from));
  }

  function clear(c: Context, cookies: Cookie<Held>[]): void {
    for (const one of cookies) if (one.recall(c)) one.clear(c);
  }

  /** Ends the sessions whose cookies the request carries. Two sign-ins that finish at once can leave one of each kind. */
  async function endSessions(c: Context): Promise<void> {
    const caller = c.get('caller');
    for (const one of [cookie, readerCookie]) {
      const held = one.read(c);
      if (!held) continue;
      caller.actor = held.address;
      await endSession(db, caller, one.hash(c), SESSION_SECONDS);
    }
  }

  return {
    async load(c, options) {
      const from = c.env.incoming.headers.cookie ? [cookie, readerCookie].find((one) => one.read(c)) : undefined;
      const held = from?.read(c);
      if (!from || !held) return;
      const ended = await hasEnded(db, c.get('caller'), from.hash(c)).catch((error) => {
        if (options?.despiteOutage && error instanceof DatabaseError) return false;
        throw error;
      });
      if (ended) return;
      const { address, replaced = [] } = held;
      const formToken = tokenOf(address);
      c.set('session', {
        address,
        formToken,
        mayCreate: from === cookie && admitted(held),
        isAdmin: matches(admins, held),
        isCrossSite: isCrossSite(c),
        signOutTokens: [...new Set([digest(formToken), ...replaced])],
      });
    },

    async open(c, { address, groups }, toRead) {
      const caller = c.get('caller');
      const kept = [...named].filter((name) => groups.includes(name)).slice(0, MAX_GROUPS);
      const person = { address, groups: kept.map(digest) };
      const mayCreate = admitted(person);
      if (!mayCreate && !toRead) {
        await recordSignIn(db, caller, { address, reason: 'not_admitted' });
        return false;
      }
      await endSessions(c);
      caller.actor = address;
      await recordSignIn(db, caller);
      // Clear the other cookie, or the previous account would still be signed in through it.
      clear(c, [mayCreate ? readerCookie : cookie]);
      const replaced = c.get('session')?.signOutTokens.slice(0, MAX_REPLACED);
      (mayCreate ? cookie : readerCookie).write(c, { ...person, replaced });
      return true;
    },

    async close(c, formToken = '') {
      const session = c.get('session');
      if (!session || session.isCrossSite || !session.signOutTokens.includes(digest(formToken))) return false;
      await endSessions(c);
      clear(c, [cookie, readerCookie]);
      return true;
    },
  };
}
