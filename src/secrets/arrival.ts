// After a read, the reader can confirm that the secret has arrived, or discard it. Both need only the reader's key.
import type { Sql } from 'postgres';
import { hashKey } from '../crypto/codes.js';
import { type Fragment, fromNow } from '../db/fragments.js';
import type { Caller } from './context.js';
import { canonicalId, type SecretContext } from './context.js';
import { eraseUnneededEnvelope } from './endings.js';
import { describeCaller, events, REPORTED } from './events.js';
import {
  CAN_GIVE_VIEW,
  CLOSE_WINDOW,
  ERASE_ON_DISCARD,
  HAS_ENVELOPE,
  HAS_RECEIPT,
  hasOpenWindow,
} from './life-cycle.js';

export interface Reader {
  id: string;
  readerKey: string;
}

export interface Discarded {
  /** When the last of the other readers' retry windows closes, if one is open. */
  openUntil: Date | null;
}

// `confirm` and `discard` lock the secret's row before its rows in `reads`. A claim does the same, so they can't
// deadlock.

function lastWindowEndOfOthers(sql: Sql, id: string, keyHash: Buffer): Fragment {
  return sql`(select max(retry_until) from reads where secret_id = ${id} and key_hash <> ${keyHash} and retry_until > now())`;
}

/**
 * Records that the reader's view has arrived, and shortens their retry window to RETRY_WINDOW. A repeated confirmation
 * isn't counted again. Returns false if this key has no open retry window.
 */
export async function confirm(context: SecretContext, caller: Caller, reader: Reader): Promise<boolean> {
  const { sql, run } = context.db;
  const id = canonicalId(reader.id);
  if (!id) return false;
  const keyHash = hashKey(id, reader.readerKey);
  const soon = fromNow(sql, context.retryWindow);
  const { count } = await run(
    sql`
      with locked as (
        select id from secrets where id = ${id} and ${hasOpenWindow(sql, id, keyHash)} for update
      ), first_time as (
        update reads set confirmed = true, retry_until = least(retry_until, ${soon}),
          parts_until = case when parts_until is not null then least(parts_until, ${soon}) end
        where secret_id = ${id} and key_hash = ${keyHash} and retry_until > now() and not confirmed
          and exists (select from locked)
        returning retry_until
      ), changed as (
        update secrets set received = received + (select count(*) from first_time)
        where id = ${id} and exists (select from locked) returning ${REPORTED.in(sql)}
      ), ${events(sql, {
        types: sql`array(select 'secret.received' from first_time)`,
        caller: describeCaller(caller),
        lastWindowEnd: sql`greatest((select retry_until from first_time), ${lastWindowEndOfOthers(sql, id, keyHash)})`,
      })}
      select from changed`,
    caller.timings,
  );
  return count > 0;
}

/**
 * Closes this key's retry window, and revokes any views that are left. Other readers' windows stay open. The call is
 * idempotent. Returns undefined if this key isn't allowed to discard the secret.
 */
export async function discard({ db }: SecretContext, caller: Caller, reader: Reader): Promise<Discarded | undefined> {
  const { sql, run } = db;
  const id = canonicalId(reader.id);
  if (!id) return undefined;
  const keyHash = hashKey(id, reader.readerKey);
  const { count } = await run(
    sql`
      with locked as (
        select ${CAN_GIVE_VIEW.in(sql)} as had_view from secrets
        where id = ${id} and exists (
          select from reads r where r.secret_id = ${id} and r.key_hash = ${keyHash} and (
            ${CAN_GIVE_VIEW.in(sql)}
            or (${HAS_ENVELOPE.in(sql)} and r.retry_until > now())
            or (${HAS_RECEIPT.in(sql)} and r.discarded)))
        for update
      ), own as (
        select view, retry_until > now() and not confirmed as arrives from reads
        where secret_id = ${id} and key_hash = ${keyHash} and exists (select from locked) for update
      ), closed as (
        update reads set discarded = true, parts_until = null, ${CLOSE_WINDOW.in(sql)}
        where secret_id = ${id} and view = any(array(select view from own))
      ), changed as (
        update secrets set
          received = received + (select count(*) from own where arrives),
          state = case when had_view then 'revoked' else state end,
          revoked_by = case when had_view then 'reader' else revoked_by end,
          ended_at = case when had_view then ${fromNow(sql, 0)} else ended_at end,
          ${ERASE_ON_DISCARD.in(sql)}
        from locked where id = ${id} returning ${REPORTED.in(sql)}, had_view
      ), ${events(sql, {
        types: sql`array[(select 'secret.received' from own where arrives), case when had_view then 'secret.revoked' end]`,
        caller: describeCaller(caller),
        lastWindowEnd: lastWindowEndOfOthers(sql, id, keyHash),
      })}
      select from changed`,
    caller.timings,
  );
  return count > 0 ? { openUntil: await eraseUnneededEnvelope(db, id) } : undefined;
}
