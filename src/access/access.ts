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
// A request for a receipt or a revocation that has no token at all gets 401.
import type { Exchange } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { refuseBlockedCreator } from '../secrets/blocks.js';
import type { Manager, Member } from '../secrets/manager.js';
import { canonicalName } from '../secrets/names.js';

/** `token` is an API key, or the form token of a session. */
export async function requireMember(exchange: Exchange, token: string | undefined): Promise<Member> {
  const { creators, secrets } = exchange.services;
  const identity = creators.identify(exchange, token);
  if (!identity) {
    throw new Problem('unauthorized', 'This needs a sign-in, or a named API key: "Authorization: Bearer <key>".');
  }
  const { name, isAdmin } = identity;
  if (name === null) {
    throw new Problem(
      'forbidden',
      'This API key has no name, so it has no secrets of its own. Use one of NAMED_API_KEYS.',
    );
  }
  await refuseBlockedCreator(secrets.blocks, name);
  exchange.actor = name;
  return { name, isAdmin };
}

/**
 * Names a reader for the audit trail, and returns their address if they are signed in. Readers need no credential, so a
 * token that proves nothing is ignored.
 */
export function identifyReader(exchange: Exchange, token: string | undefined): string | undefined {
  const { creators } = exchange.services;
  const signedIn = creators.signedIn?.(exchange, token);
  exchange.actor = signedIn ?? creators.identify(exchange, token)?.name ?? undefined;
  return signedIn;
}

const onlyAdmins = (what: string): Problem =>
  new Problem('forbidden', `Only an admin may ${what}.`, { fields: { reason: 'admins_only' } });

export async function requireAdmin(exchange: Exchange, token: string | undefined): Promise<Member> {
  const member = await requireMember(exchange, token);
  if (!member.isAdmin) throw onlyAdmins('see or change blocks');
  return member;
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

/**
 * Identifies who is managing one secret. A token that isn't a member's is tried as a manage token, and gets 404 if
 * wrong.
 */
export async function managerFor(exchange: Exchange, token: string | undefined): Promise<Manager> {
  if (!token) throw new Problem('unauthorized', 'Send the header "Authorization: Bearer <manage_token>".');
  const { creators, secrets } = exchange.services;
  const { name, isAdmin = false } = creators.identify(exchange, token) ?? {};
  if (!name || (await secrets.blocks.hasCreator(name))) return { manageToken: token };
  exchange.actor = name;
  return { member: { name, isAdmin } };
}
