// Who may do what with a team's secrets. The API and the pages both ask here.
//
//   Caller                        Receipt, revoke     List, revoke many, audit    Blocks
//   A manage token                That secret         401                         401
//   An API key without a name     404                 403                         403
//   A creator                     Their own           Their own                   403
//   An admin                      Everyone's          Everyone's                  Yes
//   A blocked name                404                 403                         403
//   Anyone else                   404                 401                         401
//
// A request for a receipt or a revocation that has no token at all gets 401. A job's token is a creator's.
import type { Context } from '../http/context.js';
import { bearer } from '../http/credentials.js';
import { Problem } from '../http/problems.js';
import { refuseBlockedCreator } from '../secrets/context.js';
import type { Manager, Member } from '../secrets/manager.js';
import { canonicalName } from '../secrets/names.js';
import type { AdminRule } from './allow.js';
import { type ApiKey, createApiKeys, type Identity } from './api-keys.js';
import type { Blocks } from './blocks.js';
import { refuseCrossSite } from './cross-site.js';
import { type Sessions, signedInAs } from './sessions.js';
import { type CheckedToken, checkToken, type TokenParts } from './tokens.js';

/** A `token` is an API key, a job's token or a session's form token. If it is left out, the headers give it. */
export interface Access {
  /** Who may create secrets. Where people sign in, API keys work too if there are any. */
  creators(): 'anyone' | 'keys' | 'sign-in';
  /** A job's token counts as an API key. */
  hasApiKeys(): boolean;
  /** Whether an API key or a job has this name. */
  hasName(name: string): boolean;
  replaceKeys(keys: ApiKey[]): void;
  /** `admitCreator` and `identifyReader` accept only a token that this has checked. Admission checks the header's. */
  authenticate(c: Context, token: string | undefined): Promise<CheckedToken | undefined>;
  /** Sets `session`, if sign-in is on and the request has the cookie of one. */
  loadSession(c: Context, options?: { despiteOutage: true }): Promise<void> | undefined;
  /** Returns the creator's name, if there is one. Throws a `Problem` for someone who may not create. */
  admitCreator(c: Context, form?: { token: string | undefined }): string | null;
  /**
   * Names a reader for the audit trail, and returns their address if they are signed in. Readers need no credential, so
   * a token that proves nothing is ignored.
   */
  identifyReader(c: Context): string | undefined;
  requireMember(c: Context, token?: string): Promise<Member>;
  requireAdmin(c: Context, token?: string): Promise<Member>;
  /** Says who is managing one secret. A token that isn't a member's is tried as a manage token, and gets 404 if wrong. */
  managerFor(c: Context, token?: string): Promise<Manager>;
}

export interface AccessParts extends Omit<TokenParts, 'keys'> {
  apiKeys: ApiKey[];
  admins: AdminRule[];
  /** This is undefined while sign-in is off. */
  sessions: Sessions | undefined;
  blocks: Blocks;
  corsOrigins: string[];
}

const NEEDS_KEY = 'Creating a secret here needs a valid API key: "Authorization: Bearer <key>".';
const NEEDS_SIGN_IN = 'Creating a secret here needs a sign-in on the front page. This server has no API keys.';
const NEEDS_MEMBER = 'This needs a sign-in, or a named API key: "Authorization: Bearer <key>".';
const NEEDS_NAME = 'This API key has no name, so it has no secrets of its own. Use one of NAMED_API_KEYS.';

const onlyAdmins = (what: string): Problem =>
  new Problem('forbidden', `Only an admin may ${what}.`, { fields: { reason: 'admins_only' } });

export function createAccess({ apiKeys, admins, jobs, rateLimit, sessions, blocks, corsOrigins }: AccessParts): Access {
  let keys = createApiKeys(apiKeys, admins);
  /** The tokens of each request, so that one is verified and counted only once. */
  const checked = new WeakMap<Context, Map<string, CheckedToken>>();
  const hasApiKeys = (): boolean => keys.exist() || jobs !== undefined;
  const outcomeOf = (c: Context, token = ''): CheckedToken | undefined => checked.get(c)?.get(token);

  async function authenticate(c: Context, token: string | undefined): Promise<CheckedToken | undefined> {
    if (!token || !hasApiKeys()) return undefined;
    const outcome = outcomeOf(c, token) ?? (await checkToken({ keys, jobs, rateLimit }, c.get('caller'), token));
    checked.set(c, (checked.get(c) ?? new Map()).set(token, outcome));
    return outcome;
  }

  function identify(c: Context, token: string | undefined): Identity | undefined {
    const session = c.get('session');
    if (session?.mayCreate && signedInAs(c, token)) return { name: session.address, isAdmin: session.isAdmin };
    const { identity, refusal } = outcomeOf(c, token) ?? {};
    if (refusal) throw refusal;
    return identity;
  }

  function creators(): ReturnType<Access['creators']> {
    if (sessions) return 'sign-in';
    return hasApiKeys() ? 'keys' : 'anyone';
  }

  async function requireMember(c: Context, token = bearer(c)): Promise<Member> {
    await authenticate(c, token);
    const identity = identify(c, token);
    if (!identity) throw new Problem('unauthorized', NEEDS_MEMBER);
    const { name, isAdmin } = identity;
    if (name === null) throw new Problem('forbidden', NEEDS_NAME);
    await refuseBlockedCreator(blocks, name);
    c.get('caller').actor = name;
    return { name, isAdmin };
  }

  return {
    creators,
    requireMember,
    hasApiKeys,
    authenticate,
    hasName: (name) => keys.hasName(name) || Boolean(jobs?.names.includes(name)),
    replaceKeys(replacements) {
      keys = createApiKeys(replacements, admins);
    },
    loadSession: (c, options) => sessions?.load(c, options),

    admitCreator(c, form) {
      if (creators() === 'anyone') {
        refuseCrossSite(c, corsOrigins, form !== undefined);
        return null;
      }
      const identity = identify(c, form ? form.token : bearer(c));
      if (!identity) throw new Problem('unauthorized', hasApiKeys() ? NEEDS_KEY : NEEDS_SIGN_IN);
      c.get('caller').actor = identity.name ?? undefined;
      return identity.name;
    },

    identifyReader(c) {
      const token = bearer(c);
      const signedIn = signedInAs(c, token);
      c.get('caller').actor = signedIn ?? outcomeOf(c, token)?.identity?.name ?? undefined;
      return signedIn;
    },

    async requireAdmin(c, token) {
      const member = await requireMember(c, token);
      if (!member.isAdmin) throw onlyAdmins('see or change blocks');
      return member;
    },

    async managerFor(c, token = bearer(c)) {
      if (!token) throw new Problem('unauthorized', 'Send the header "Authorization: Bearer <manage_token>".');
      await authenticate(c, token);
      const { name, isAdmin = false } = identify(c, token) ?? {};
      if (!name || (await blocks.hasCreator(name))) return { manageToken: token };
      c.get('caller').actor = name;
      return { member: { name, isAdmin } };
    },
  };
}

/** Resolves the filter `creator` to the creator whose secrets the member gets, or to undefined for everyone's. */
export function resolveCreatorFilter(member: Member, asked: string): string | undefined {
  if (!member.isAdmin && canonicalName(asked) !== canonicalName(member.name))
    throw onlyAdmins("ask for others' secrets");
  return asked === '*' && member.isAdmin ? undefined : asked;
}

export function refuseSelfBlock(admin: Member, name: string): void {
  if (canonicalName(name) === canonicalName(admin.name)) {
    throw new Problem('forbidden', "An admin can't block themselves.", { fields: { reason: 'self_block' } });
  }
}
