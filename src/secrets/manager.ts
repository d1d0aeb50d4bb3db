// Decides who may see a secret's receipt and revoke it. That permission never allows reading the secret, because the
// server stores no code in the clear.
import type { Sql } from 'postgres';
import { sha256 } from '../crypto/codes.js';
import type { Fragment } from '../db/fragments.js';
import { isName } from './names.js';

/** A member of the team: a named API key or a signed-in person who may create secrets and isn't blocked. */
export interface Member {
  name: string;
  isAdmin: boolean;
}

/** Whoever asks to manage a secret: the holder of a manage token, a member, or an operator who runs a command. */
export type Manager = { manageToken: string } | { member: Member } | { operator: true };

/** A secret's id, with the identity of whoever asks to manage it. */
export type Sender = { id: string } & Manager;

/** An SQL condition on `secrets` that is true if the manager created the secret or has its manage token. */
export function isOwn(sql: Sql, manager: Manager): Fragment {
  if ('manageToken' in manager) return sql`(manage_token_hash = ${sha256(manager.manageToken)})`;
  return 'member' in manager ? isName(sql, 'creator', manager.member.name) : sql`false`;
}

export function mayManage(sql: Sql, manager: Manager): Fragment {
  const managesAll = 'operator' in manager || ('member' in manager && manager.member.isAdmin);
  return managesAll ? sql`true` : isOwn(sql, manager);
}
