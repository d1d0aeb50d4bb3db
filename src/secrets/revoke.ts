// Revokes secrets. The API, the pages, bulk revocation and the operator's commands all use `revokeOne`.
import type { Database } from '../db/database.js';
import { fromNow } from '../db/fragments.js';
import type { Caller } from './context.js';
import { canonicalId } from './context.js';
import { eraseRetryCopies, withdrawal } from './endings.js';
import { describeCaller, events, REPORTED } from './events.js';
import { CAN_GIVE_VIEW, HAS_RECEIPT, IS_OPEN, type State } from './life-cycle.js';
import { isOwn, type Manager, mayManage, type Sender } from './manager.js';

export interface Revoked {
  /** The secret's final state. A secret that had already ended keeps its state. */
  state: State;
  /** Whether the revocation stopped any access: an unspent view, an open retry window or a running download. */
  stopped: boolean;
  creator: string | null;
}

/** Erases the envelope in any state. Returns undefined if the id is unknown or `manager` may not manage the secret. */
export async function revokeOne(
  db: Database,
  caller: Caller | undefined,
  id: string,
  manager: Manager,
): Promise<Revoked | undefined> {
  const { sql, run } = db;
  // If a claim commits while this statement waits for the lock, the statement sees the updated row, but its snapshot
  // lacks the claim's row in `reads`. A `views` that is higher than in the snapshot reveals such a claim.
  const justClaimed = sql`
    (views > (select views from secrets seen where seen.id = ${id}) and (header is not null or upload_id is not null))`;
  const { assignments, type } = withdrawal(sql, 'revoked');
  const [revoked] = await run(
    sql<Revoked[]>`
      with before as (
        select ${CAN_GIVE_VIEW.in(sql)} as had_view, state = 'pending' as was_pending,
          ${IS_OPEN.about(sql, id)} or ${justClaimed} as was_open,
          case when ${isOwn(sql, manager)} then 'sender' else 'operator' end as revoker
        from secrets where id = ${id} and ${mayManage(sql, manager)} and ${HAS_RECEIPT.in(sql)}
        for update
      ), changed as (
        update secrets set ${assignments},
          revoked_by = coalesce(revoked_by, case when was_open then revoker end),
          stopped_at = case when was_open and not had_view then ${fromNow(sql, 0)} else stopped_at end
        from before where id = ${id} returning ${REPORTED.in(sql)}, had_view, was_pending, was_open
      ), ${events(sql, {
        types: sql`array[${type}, case when was_open and not had_view then 'secret.stopped' end]`,
        caller: describeCaller(caller),
      })}
      select state, was_open as stopped, creator from changed`,
    caller?.timings,
  );
  if (revoked) await eraseRetryCopies(db, id);
  return revoked;
}

export async function revoke(db: Database, caller: Caller, sender: Sender): Promise<Revoked | undefined> {
  const id = canonicalId(sender.id);
  if (!id) return undefined;
  return revokeOne(db, caller, id, sender);
}

/** Revokes a secret as the operator. */
export function revokeAsOperator(db: Database, id: string): Promise<Revoked | undefined> {
  return revokeOne(db, undefined, id, { operator: true });
}
