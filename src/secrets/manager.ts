// Who may see a secret's receipt and revoke it. None of them can open it, since the server has no codes.
import type { Sql } from 'postgres';
import { sha256 } from '../crypto/codes.js';
import type { Fragment } from '../db/fragments.js';
import { isName } from './names.js';

/** A named API key or a signed-in person who may create, and isn't blocked. */
export interface Member {
  name: string;
  isAdmin: boolean;
}

/** The holder of a secret's manage token, a member, or someone who has the server's settings. */
export type Manager = { manageToken: string } | { member: Member } | { operator: true };

/** The condition on a row of `secrets` under which it is the manager's own. */
export function isOwn(sql: Sql, manager: Manager): Fragment {
  if ('manageToken' in manager) return sql`(token_hash = ${sha256(manager.manageToken)})`;
  return 'member' in manager ? isName(sql, 'creator', manager.member.name) : sql`false`;
}

export function mayManage(sql: Sql, manager: Manager): Fragment {
  const managesAll = 'operator' in manager || ('member' in manager && manager.member.isAdmin);
  return managesAll ? sql`true` : isOwn(sql, manager);
}
