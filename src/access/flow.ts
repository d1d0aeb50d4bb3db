// The sign-in flow, from its start to the session. The browser carries all of its state, so any node can finish it.
import { randomBytes } from 'node:crypto';
import type { Database } from '../db/database.js';
import type { Context } from '../http/context.js';
import type { Rule, Unverified } from './allow.js';
import { type SignInSettings, sign, signedCookie } from './cookies.js';
import type { Checks, Failure } from './provider.js';
import { createSessions, type Sessions } from './sessions.js';

const ATTEMPT_SECONDS = 15 * 60;
/**
 * An expired attempt is remembered for this long, so that someone who took too long can start again and reach the same
 * page.
 */
const REMEMBERED_SECONDS = 12 * 3600;
/** Several attempts may be open at once, for someone who starts in several tabs. */
const MAX_ATTEMPTS = 4;

/** The page to go to after signing in. Both fields are validated, and are never a visitor's raw text. */
export interface ReturnTarget {
  /** One of our own pages, with the query of a search. */
  path: string;
  /** The language that the visitor chose, if any. */
  language: string | undefined;
}

interface Attempt {
  state: string;
  /** The return target's path and query. */
  back: string;
}

export type Step =
  | { outcome: 'go'; url: string }
  | { outcome: 'not_admitted'; address: string }
  | ({ outcome: 'not_verified' } & Unverified)
  | Failure;

export interface SignIn {
  sessions: Sessions;
  begin(c: Context, target: ReturnTarget, otherAccount: boolean): Promise<Step>;
  finish(c: Context): Promise<Step>;
  /**
   * Returns the return target of the sign-in that a callback belongs to, as far as it is known. Its language hasn't
   * been validated.
   */
  returnTargetOf(c: Context): ReturnTarget;
}

export const leadsToSecret = (path: string): boolean => path.startsWith('/s/');

export async function openSignIn(
  db: Database,
  settings: SignInSettings,
  rules: Rule[],
  admins: Rule[],
): Promise<SignIn> {
  const { createProvider } = await import('./provider.js');
  const needsGroups = [...rules, ...admins].some(({ kind }) => kind === 'group');
  const provider = createProvider(settings, needsGroups);
  const sessions = createSessions(db, settings, rules, admins);
  const attempts = signedCookie<Attempt[]>(settings, 'attempts', ATTEMPT_SECONDS, REMEMBERED_SECONDS);
  /**
   * The PKCE verifier and the nonce are derived with the signing key, so neither a URL nor the cookie reveals the
   * verifier.
   */
  const checksFor = (state: string): Checks => ({
    state,
    nonce: sign(settings, 'nonce', state),
    verifier: sign(settings, 'verifier', state),
  });

  return {
    sessions,

    async begin(c, { path, language }, otherAccount) {
      // The language is part of the state, so that an error can be translated even without the cookie. A secret's id is
      // only in the cookie.
      const state = randomBytes(24).toString('base64url') + (language ? `.${language}` : '');
      const back = language ? `${path}${path.includes('?') ? '&' : '?'}lang=${language}` : path;
      const asked = await provider.authorizationUrl(checksFor(state), otherAccount);
      if (asked.outcome !== 'asked') return asked;
      attempts.write(c, [{ state, back }, ...(attempts.read(c) ?? [])].slice(0, MAX_ATTEMPTS));
      return { outcome: 'go', url: asked.url };
    },

    async finish(c) {
      const begun = attempts.read(c);
      const attempt = begun?.find(({ state }) => state === c.req.query('state'));
      if (!begun || !attempt) return { outcome: 'stale', cause: begun ? 'the state is unknown' : 'no valid cookie' };

      const answer = await provider.redeem(checksFor(attempt.state), new URL(c.req.url).search);
      // A reload may still succeed once the provider is back.
      if (answer.outcome === 'away') return answer;
      const others = begun.filter((other) => other !== attempt);
      if (others.length > 0) attempts.write(c, others);
      else attempts.clear(c);

      if (answer.outcome !== 'answered') return answer;
      if ('unverified' in answer.person) return { outcome: 'not_verified', ...answer.person };
      const opened = await sessions.open(c, answer.person, leadsToSecret(attempt.back));
      if (!opened) return { outcome: 'not_admitted', address: answer.person.address };
      return { outcome: 'go', url: settings.publicUrl + attempt.back };
    },

    returnTargetOf(c) {
      const state = c.req.query('state') ?? '';
      const attempt = attempts.recall(c)?.find((one) => one.state === state);
      return { path: attempt?.back.replace(/[?&]lang=.*/, '') ?? '/', language: state.split('.')[1] };
    },
  };
}
