// The statements that end a secret or erase what is left of it, which several operations share.
import type { Sql } from 'postgres';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import { events, REPORTED } from './events.js';
import {
  CLOSE_WINDOW,
  ERASE_ALL,
  ERASE_ENVELOPE,
  EXPIRE,
  HAS_ENVELOPE,
  IS_OVERDUE,
  NEEDS_ENVELOPE,
  OPEN_UNTIL,
} from './life-cycle.js';

/** Stores the expiry of those among `ids` that are overdue, and returns a row for each. */
export function expire(sql: Sql, ids: Fragment): Fragment {
  return sql`
    with changed as (
      update secrets set ${EXPIRE.in(sql)} where id = any(${ids}) and ${IS_OVERDUE.in(sql)} returning ${REPORTED.in(sql)}
    ), windows as materialized (
      select secret_id, max(retry_until) as until from reads
      where secret_id = any(array(select id from changed)) and retry_until > now() group by secret_id
    ), ${events(sql, {
      types: sql`array['secret.expired']`,
      caller: null,
      lastWindowEnd: sql`(select until from windows where secret_id = changed.id)`,
    })}
    select from changed`;
}

/**
 * The assignments and the event for a revoke or the fifth wrong passphrase. A secret that had ended keeps its state.
 * Both need the columns `had_view` and `was_pending`, which describe the locked row before the change.
 */
export function withdrawal(sql: Sql, state: 'revoked' | 'destroyed'): { assignments: Fragment; type: Fragment } {
  return {
    assignments: sql`
      state = case when had_view then ${state}::text when was_pending then 'expired' else state end,
      ended_at = least(ended_at, now(), expires_at), ${ERASE_ALL.in(sql)}`,
    type: sql`case when was_pending then 'secret.' || state end`,
  };
}

/**
 * Call this after a withdrawal. It is a separate statement, so that it sees the retry copy of a claim that has just
 * committed.
 */
export async function eraseRetryCopies({ sql, run }: Database, id: string): Promise<void> {
  // The retry copies can't open anything any more, so if this fails, the sweep can erase them later.
  await run(sql`update reads set ${CLOSE_WINDOW.in(sql)} where secret_id = ${id} and retry_until is not null`).catch(
    () => {},
  );
}

/** Does at once what the sweep would do later. Returns the time until which anyone can still read the secret. */
export async function eraseUnneededEnvelope({ sql, run }: Database, id: string): Promise<Date | null> {
  const [row] = await run(sql<{ open_until: Date | null }[]>`
    with erased as (
      update secrets set ${ERASE_ENVELOPE.in(sql)}
      where id = ${id} and ${HAS_ENVELOPE.in(sql)} and not ${NEEDS_ENVELOPE.about(sql, id)})
    select ${OPEN_UNTIL.about(sql, id)} as open_until from secrets where id = ${id}`);
  return row?.open_until ?? null;
}
