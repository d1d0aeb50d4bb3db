// The SQL that writes events to the outbox and entries to the audit trail. It is part of the statement that makes the
// change, so both commit or neither does. It writes nothing for a channel or a trail that is off.
import { randomUUID } from 'node:crypto';
import type { PendingQuery, Row, Sql } from 'postgres';
import type { Database } from '../db/database.js';
import { constant, type Fragment } from '../db/fragments.js';
import type { Caller } from './context.js';
import { CAN_GIVE_VIEW, HAS_ENVELOPE } from './life-cycle.js';

/** The columns that the CTE `changed` must have, with the values that the change has left. */
export const REPORTED = constant(`
  id, state, views, max_views, received, created_at, expires_at, last_read_at, filled_at, revoked_by,
  creator, reference, reader_email, notify_email, fill_header is not null as is_request, ${HAS_ENVELOPE} as has_envelope`);

/** Each fragment is an expression on a row of `changed`. */
export interface Entries {
  /** An array of types, in the order in which they happened. Nulls are skipped. */
  types: Fragment;
  /** JSON from `describeCaller`. */
  caller: string | null | Fragment;
  /** The error of a `secret.refused`, or the new expiry of a `secret.expiry_changed`. */
  reason?: string | Fragment;
  /** The number of the view that was spent or repeated. */
  view?: Fragment;
}

export interface Events extends Entries {
  /** When the last retry window closes after this change. By default, none is open. */
  lastWindowEnd?: Fragment;
}

const CALLER_COLUMNS = constant(
  "caller ->> 'actor', caller ->> 'client_address', caller ->> 'user_agent', (caller ->> 'request_id')::uuid",
);

const MAILED = "'secret.viewed', 'secret.expired', 'secret.destroyed', 'request.filled'";
const CHANNEL_TAKES_EVENT = constant(`(
  (channel.name = 'webhook' and type in (${MAILED}, 'secret.created', 'secret.received', 'secret.revoked'))
  or (channel.name = 'mail' and notify_email is not null and type in (${MAILED})))`);

/** Returns null if there is no HTTP request, as for an operator's command. */
export function describeCaller(caller: Caller | undefined): string | null {
  const request = caller?.describe?.();
  return request ? JSON.stringify(request) : null;
}

/** Returns a CTE that writes the audit entries of the rows in the CTE `changed`. */
export function auditEntries(sql: Sql, { types, caller, reason, view }: Entries): Fragment {
  // The offset keeps the entries of one statement in order, even if they fall into the same microsecond.
  return sql`
    audited as (
      insert into audit_inbox (
        time, shard_key, type, secret_id, view, creator, reference, reader_email, reason,
        actor, client_address, user_agent, request_id
      )
      select clock_timestamp() + place * interval '1 microsecond', id, type, id, ${view ?? null}::smallint,
        creator, reference, reader_email,
        case when type = 'secret.revoked' then revoked_by
          when type in ('secret.refused', 'secret.expiry_changed') then ${reason ?? null}::text end,
        ${CALLER_COLUMNS.in(sql)}
      from changed, unnest(${types}) with ordinality as event (type, place),
        lateral (select ${caller}::text::json as caller) as request
      where type is not null and exists (select from audit_on))`;
}

/** Returns CTEs that write both the events and the audit entries of the rows in the CTE `changed`. */
export function events(sql: Sql, { lastWindowEnd, ...entries }: Events): Fragment {
  return sql`
    queued as (
      insert into notify_outbox (
        channel, type, address, secret_id, kind, state, views, max_views, received, created_at, expires_at,
        last_read_at, filled_at, revoked_by, creator, reference, reader_email, open_until
      )
      select channel.name, type, case when channel.name = 'mail' then notify_email end,
        id, case when is_request then 'request' else 'secret' end, state, views, max_views, received, created_at,
        expires_at, last_read_at, filled_at, revoked_by, creator, reference, reader_email,
        case when has_envelope
          then greatest(case when ${CAN_GIVE_VIEW.in(sql)} then expires_at end, ${lastWindowEnd ?? null}::timestamptz) end
      from changed, unnest(${entries.types}) as event (type), notify_channels channel
      where ${CHANNEL_TAKES_EVENT.in(sql)}
    ), ${auditEntries(sql, entries)}`;
}

/** The parts of a statement that differ between its two forms. */
export interface Reporting {
  /** The change must happen only if this holds. */
  condition: Fragment;
  /** The CTEs that follow `changed`, with their leading comma. */
  ctes: Fragment;
}

const NOTHING = constant('');
const ALWAYS = constant('true');
const NOBODY_LISTENS = constant('not exists (select from notify_channels) and not exists (select from audit_on)');

/**
 * Runs a create or a claim. The inserts of events slow a round trip by 13% even if they write nothing, so a node that
 * expects no listener first tries a form without them. That form changes nothing if a channel or the trail is on.
 */
export async function runReported<T extends Row>(
  { db: { sql, run }, expectsListeners }: { db: Database; expectsListeners(): boolean },
  statement: (reporting: Reporting) => PendingQuery<T[]>,
  report: () => Events,
  timings?: Caller['timings'],
): Promise<T[]> {
  if (!expectsListeners()) {
    const quiet = { condition: NOBODY_LISTENS.in(sql), ctes: NOTHING.in(sql) };
    const rows = await run(statement(quiet), timings);
    if (rows.length > 0) return rows;
  }
  const full = { condition: ALWAYS.in(sql), ctes: sql`, ${events(sql, report())}` };
  return run(statement(full), timings);
}

/** Audits a request that had the right code, and is refused without any change to the secret. */
export async function recordRefusal(
  { sql, run }: Database,
  caller: Caller,
  id: string,
  refusal: string,
): Promise<void> {
  const entries = { types: sql`array['secret.refused']`, caller: describeCaller(caller), reason: refusal };
  await run(
    sql`
      with changed as (select ${REPORTED.in(sql)} from secrets where id = ${id} and ${HAS_ENVELOPE.in(sql)}),
      ${auditEntries(sql, entries)}
      select from changed`,
    caller.timings,
  );
}

interface NameEntry {
  type: string;
  /** The name that was blocked, unblocked or refused. */
  subject?: string | undefined;
  reason?: string | undefined;
  /** A statement that changes one row or none. The entry is written with it, and only if it changes the row. */
  change?: Fragment;
}

/** Writes an audit entry that is about a session or a name, and not about a secret. */
export async function auditName(
  { sql, run }: Database,
  caller: Caller | undefined,
  { type, subject, reason, change }: NameEntry,
): Promise<void> {
  await run(sql`
    with changed as (${change ? sql`${change} returning` : sql`select`} ${describeCaller(caller)}::text::json as caller),
    audited as (
      insert into audit_inbox (shard_key, type, subject, reason, actor, client_address, user_agent, request_id)
      select ${randomUUID()}::uuid, ${type}::text, ${subject ?? null}::text, ${reason ?? null}::text, ${CALLER_COLUMNS.in(sql)}
      from changed where exists (select from audit_on))
    select from changed`);
}
