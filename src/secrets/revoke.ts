// Revoking: by the sender, by an operator, and many secrets at once. All of them end in the one statement here.
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import type { Caller } from './caller.js';
import { canonicalId } from './context.js';
import { CAN_GIVE_VIEW, ERASE, HAS_RECEIPT, IS_OPEN, type State } from './life-cycle.js';
import { isName } from './names.js';
import { hasToken, type Sender } from './receipts.js';

const BATCH = 500;

export interface Revoked {
  /** The final state. A secret that had ended keeps the one that it had. */
  state: State;
  /** Whether anyone could still have got the secret: by a new view, in a retry window, or in a running download. */
  stopped: boolean;
  creator: string | null;
}

/** Erases the envelope, whatever state the secret is in. Returns nothing unless it exists and meets `allowed`. */
export async function revokeIf(
  db: Database,
  id: string,
  { by, allowed = db.sql`true` }: { by: 'sender' | 'operator'; allowed?: Fragment },
  timings?: Caller['timings'],
): Promise<Revoked | undefined> {
  const { sql, run } = db;
  // If a claim commits while this waits for the lock, this sees the new row, but not the claim's retry copy or hold.
  const justClaimed = sql`
    (views > (select views from secrets seen where seen.id = ${id}) and (header is not null or upload_id is not null))`;
  const [revoked] = await run(
    sql<Revoked[]>`
      with before as (
        select ${CAN_GIVE_VIEW.in(sql)} as had_view, ${IS_OPEN.about(sql, id)} or ${justClaimed} as was_open
        from secrets where id = ${id} and ${allowed} and ${HAS_RECEIPT.in(sql)}
        for update
      )
      update secrets set
        state = case when had_view then 'revoked' when state = 'pending' then 'expired' else state end,
        revoked_by = case when had_view then ${by} else revoked_by end,
        ended_at = least(ended_at, now(), expires_at),
        ${ERASE.onRevoke.in(sql)}
      from before where id = ${id}
      returning state, was_open as stopped, creator`,
    timings,
  );
  if (revoked) await deleteRetryCopies(db, id);
  return revoked;
}

/** Call it after the envelope is gone, since only a new statement sees the copy of a claim that came just before. */
export async function deleteRetryCopies({ sql, run }: Database, id: string): Promise<void> {
  // The copies open nothing by now, so if this fails, they can wait for the sweeper.
  await run(sql`delete from retry_copies where id = ${id}`).catch(() => {});
}

/** Returns nothing for an unknown id or a wrong token. */
export async function revoke(db: Database, caller: Caller, sender: Sender): Promise<Revoked | undefined> {
  const id = canonicalId(sender.id);
  if (!id) return undefined;
  return revokeIf(db, id, { by: 'sender', allowed: hasToken(db.sql, sender.manageToken) }, caller.timings);
}

export function takeDown(db: Database, id: string): Promise<Revoked | undefined> {
  return revokeIf(db, id, { by: 'operator' });
}

export interface TakenDown {
  /** Secrets that had a view left. */
  revoked: number;
  /** Secrets that had ended, and still had a retry window or a download. */
  stopped: number;
  /** Whether the creator has any receipt at all. If not, the name is probably misspelt. */
  known: boolean;
}

export async function takeDownCreator(db: Database, creator: string): Promise<TakenDown> {
  const { sql, run } = db;
  const theirs = isName(sql, 'creator', creator);
  const known = (await run(sql`select id from secrets where ${theirs} limit 1`)).length > 0;
  const result = { revoked: 0, stopped: 0, known };
  for (;;) {
    const open = await run(sql<{ id: string; state: State }[]>`
      select id, state from secrets where ${theirs} and ${HAS_RECEIPT.in(sql)} and ${IS_OPEN.in(sql)} limit ${BATCH}`);
    if (open.length === 0) return result;
    for (const { id, state } of open) {
      const after = await takeDown(db, id);
      if (after?.stopped) result[state === 'pending' && after.state === 'revoked' ? 'revoked' : 'stopped']++;
    }
  }
}
