// The SQL statements of the transactional outbox. secrets/events.ts inserts its rows.
import { clocksAgree } from '../db/clock.js';
import type { Database } from '../db/database.js';
import { constant, type Job } from '../db/fragments.js';
import type { ChannelName, Event } from './channel.js';
import type { Receipt } from './receipts.js';

/** How long an event is retried, and how long a channel stays on without a node that delivers it. */
const GIVE_UP_SECONDS = 3 * 86_400;
/** The longest delay between two attempts. */
export const MAX_DELAY_SECONDS = 3600;

export interface Claimed extends Event {
  /** The number of attempts, including this one. */
  attempts: number;
}

export type EventRow = Receipt & Pick<Claimed, 'type' | 'address' | 'attempts'> & { event_id: string; queued_at: Date };

export const EVENT_COLUMNS = constant(`
  id as event_id, type, address, attempts, queued_at, secret_id as id, state, views, max_views, created_at, expires_at,
  last_read_at, kind, filled_at, reference, creator, received, reader_email, revoked_by, open_until`);

export function eventIn({ event_id: id, type, address, attempts, queued_at, ...data }: EventRow): Claimed {
  // An expiry is recorded some time after it happens, so report the expiry time itself.
  const timestamp = type === 'secret.expired' ? data.expires_at : queued_at;
  return { id, type, timestamp, data, address, attempts };
}

export interface Backlog {
  channel: ChannelName;
  events: number;
  seconds: number;
}

/** Switches a channel on, or keeps it on. */
export async function announce({ sql, run }: Database, channel: ChannelName): Promise<void> {
  await run(sql`
    insert into notify_channels (name, seen_at) values (${channel}, now())
    on conflict (name) do update set seen_at = excluded.seen_at`);
}

export async function channelsOn({ sql, run }: Database): Promise<ChannelName[]> {
  const rows = await run(sql<{ name: ChannelName }[]>`select name from notify_channels order by name`);
  return rows.map(({ name }) => name);
}

/** Leases the next events that are due. They become due again when the lease ends, in case this node dies. */
export async function claim(
  { sql, run }: Database,
  channel: ChannelName,
  limit: number,
  leaseSeconds: number,
): Promise<Claimed[]> {
  // If two nodes select the same event, the second rechecks `due_at` after the row lock and skips the event.
  const rows = await run(
    sql<EventRow[]>`
      update notify_outbox set attempts = attempts + 1, due_at = now() + make_interval(secs => ${leaseSeconds})
      where due_at <= now() and id = any(array(
        select id from notify_outbox where channel = ${channel} and due_at <= now()
        order by due_at, queued_at limit ${limit}))
      returning ${EVENT_COLUMNS.in(sql)}`,
  );
  return rows.map(eventIn);
}

/**
 * Deletes the events that are done, and postpones those that failed. The delay starts at two seconds, doubles with each
 * attempt up to an hour, and is at least `minSeconds`.
 */
export async function settle({ sql, run }: Database, done: string[], failed: string[], minSeconds = 0): Promise<void> {
  if (done.length > 0) await run(sql`delete from notify_outbox where id = any(${done}::uuid[])`);
  if (failed.length === 0) return;
  // For jitter, the id's first byte shortens the delay by up to a quarter, since Citus refuses `random()` here. Citus
  // also refuses to add an interval from a column to a timestamptz, so the sum is calculated in UTC.
  await run(sql`
    update notify_outbox
    set due_at = timezone('UTC', timezone('UTC', now()) + make_interval(secs => greatest(
      least(2 ^ least(attempts, 12), ${MAX_DELAY_SECONDS}) * (1 - get_byte(uuid_send(id), 0) / 1024.0), ${minSeconds})))
    where id = any(${failed}::uuid[])`);
}

/** An event that waits for its digest isn't late, so its age counts only once the digest is retried. */
export function backlogs({ sql, run }: Database): Promise<Backlog[]> {
  return run(
    sql<Backlog[]>`
      select name as channel, coalesce(events, 0)::int as events,
        coalesce(extract(epoch from now() - oldest), 0)::float8 as seconds
      from notify_channels left join (
        select case channel when 'digest' then 'mail' else channel end as channel, count(*) as events,
          min(queued_at) filter (where channel <> 'digest' or attempts > 1) as oldest
        from notify_outbox group by 1
      ) as backlog on channel = name
      order by name`,
  );
}

export const deleteExpiredEvents =
  (channel: ChannelName | 'digest'): Job =>
  (sql, limit) =>
    sql`
    delete from notify_outbox where id = any(array(
      select id from notify_outbox
      where channel = ${channel} and queued_at <= now() - make_interval(secs => ${GIVE_UP_SECONDS})
        and ${clocksAgree(sql)}
      order by queued_at limit ${limit}))`;

export const disableUnusedChannel =
  (channel: ChannelName): Job =>
  (sql) =>
    sql`
    delete from notify_channels
    where name = ${channel} and seen_at <= now() - make_interval(secs => ${GIVE_UP_SECONDS}) and ${clocksAgree(sql)}`;
