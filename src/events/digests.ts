// Mail beyond a mailbox's hourly limit stays in the outbox, under the channel `digest`. The events that share an address
// and a `due_at` are one digest. Every statement here gives all of them the same new `due_at`, so a digest keeps its
// events, and therefore its Message-ID, through leases and retries.
import { hash } from 'node:crypto';
import type { Database } from '../db/database.js';
import { fromNow } from '../db/fragments.js';
import { isName } from '../secrets/names.js';
import type { Digest, Outcome } from './channel.js';
import { EVENT_COLUMNS, type EventRow, eventIn, MAX_DELAY_SECONDS, settle } from './outbox.js';

/** This keeps a digest within a mail server's limit on size. Further events make another one. */
export const EVENTS_PER_DIGEST = 1000;

export interface ClaimedDigest extends Digest {
  type: 'digest';
  attempts: number;
  /** The end of the lease. It is text, because a `Date` has no microseconds. */
  leasedUntil: string;
}

/** Moves an event to the digest that is due at `until`. A repeated call doesn't disturb that digest. */
export async function holdForDigest({ sql, run }: Database, id: string, until: Date): Promise<void> {
  await run(sql`
    update notify_outbox set channel = 'digest', attempts = 0, due_at = ${until} where id = ${id} and channel = 'mail'`);
}

function idOf(eventIds: string[]): string {
  return hash('sha256', eventIds.toSorted().join()).replace(/(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}

/** Leases the next digest that is due. It becomes due again when the lease ends, in case this node dies. */
export async function claimDigest({ sql, run }: Database, leaseSeconds: number): Promise<ClaimedDigest | undefined> {
  const [next] = await run(sql<{ address: string; due: string; leased_until: string }[]>`
    select address, due_at::text as due, (now() + make_interval(secs => ${leaseSeconds}))::text as leased_until
    from notify_outbox
    where channel = 'digest' and due_at <= now() order by due_at limit 1`);
  if (!next) return undefined;

  const { address, due, leased_until: leasedUntil } = next;
  const isMember = sql`channel = 'digest' and due_at = ${due}::text::timestamptz and ${isName(sql, 'address', address)}`;
  // If two nodes select the same events, the second rechecks `due_at` after the row locks and gets none of them.
  const rows = await run(sql<EventRow[]>`
    update notify_outbox set attempts = attempts + 1, due_at = ${leasedUntil}::text::timestamptz
    where ${isMember} and id = any(array(
      select id from notify_outbox where ${isMember} order by queued_at, id limit ${EVENTS_PER_DIGEST}))
    returning ${EVENT_COLUMNS.in(sql)}`);
  if (!rows[0]) return undefined;

  const events = rows
    .map(eventIn)
    .sort((one, other) => one.timestamp.getTime() - other.timestamp.getTime() || one.id.localeCompare(other.id));
  const { attempts } = rows[0];
  return { id: idOf(events.map(({ id }) => id)), type: 'digest', address, events, attempts, leasedUntil };
}

/** Deletes a digest's events if it is done, and otherwise postpones them, unless another node has leased them since. */
export async function settleDigest(db: Database, digest: ClaimedDigest, outcome: Outcome): Promise<void> {
  const { sql, run } = db;
  const ids = digest.events.map(({ id }) => id);
  if (outcome.kind !== 'failed' && outcome.kind !== 'over_limit') return settle(db, ids, []);
  const changes =
    outcome.kind === 'over_limit'
      ? sql`attempts = 0, due_at = ${outcome.until}`
      : sql`due_at = ${fromNow(sql, Math.min(2 ** digest.attempts, MAX_DELAY_SECONDS))}`;
  await run(sql`
    update notify_outbox set ${changes}
    where id = any(${ids}::uuid[]) and due_at = ${digest.leasedUntil}::text::timestamptz`);
}
