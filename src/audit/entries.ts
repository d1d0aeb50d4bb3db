// Reading the audit trail. sql/011_teams.sql says how entries are written and numbered.
import type { Sql } from 'postgres';
import type { Database } from '../db/database.js';
import { allOf, type Fragment } from '../db/fragments.js';
import type { Member } from '../secrets/manager.js';
import { isName } from '../secrets/names.js';

export interface Entry {
  id: string;
  time: Date;
  type: string;
  secret_id: string | null;
  creator: string | null;
  reference: string | null;
  reader_email: string | null;
  actor: string | null;
  subject: string | null;
  client_address: string | null;
  user_agent: string | null;
  request_id: string | null;
  reason: string | null;
  /** Present on the last entry of its kind that is recorded. */
  limit_reached?: true;
}

export interface EntryFilters {
  secretId?: string | undefined;
  creator?: string | undefined;
  readerEmail?: string | undefined;
  actor?: string | undefined;
  type?: string | undefined;
  /** From `since`, and before `until`. */
  since?: Date | undefined;
  until?: Date | undefined;
}

const NUMBERED_AT_ONCE = 2000;
/** A request numbers at most this many batches before it answers. The sweeper numbers the rest. */
const MOST_BATCHES = 10;

/** Moves committed entries into the trail. Returns whether none is left. */
export async function numberEntries({ sql, run }: Database): Promise<boolean> {
  for (let batch = 0; batch < MOST_BATCHES; batch++) {
    const [{ count }] = await run(sql<[{ count: number }]>`select audit_number(${NUMBERED_AT_ONCE}) as count`);
    if (count < NUMBERED_AT_ONCE) return true;
  }
  return false;
}

const microseconds = (time: Date): string => String(BigInt(time.getTime()) * 1000n);

function matches(sql: Sql, member: Member, filters: EntryFilters): Fragment {
  const { secretId, creator, readerEmail, actor, type, since, until } = filters;
  return allOf(sql, [
    !member.isAdmin && isName(sql, 'creator', member.name),
    secretId !== undefined && sql`secret_id = ${secretId}`,
    creator !== undefined && isName(sql, 'creator', creator),
    readerEmail !== undefined && isName(sql, 'reader_email', readerEmail),
    actor !== undefined && isName(sql, 'actor', actor),
    type !== undefined && sql`type = ${type}`,
    // The bounds on the id follow from those on the time, and let an index skip what lies outside them.
    since && sql`time >= ${since} and id >= ${microseconds(since)}::bigint`,
    until &&
      sql`time < ${until} and id <= ${microseconds(until)}::bigint + (select longest_delay from audit_state where one)`,
  ]);
}

/** The entries after the one with this id, oldest first. */
export async function readEntries(
  db: Database,
  member: Member,
  filters: EntryFilters,
  { limit, after }: { limit: number; after: string },
): Promise<Entry[]> {
  const { sql, run } = db;
  await numberEntries(db);
  // A creator isn't told where a reader was. Otherwise a link could be used to locate someone.
  const place = member.isAdmin ? sql`client_address, user_agent` : sql`null as client_address, null as user_agent`;
  const rows = await run(sql<(Omit<Entry, 'limit_reached'> & { limit_reached: boolean })[]>`
    select id::text as id, time, type, secret_id, creator, reference, reader_email, actor, subject, ${place},
      request_id, reason, limit_reached
    from audit_entries where id > ${after}::bigint and ${matches(sql, member, filters)}
    order by audit_entries.id limit ${limit}`);
  return rows.map(({ limit_reached, ...entry }) => (limit_reached ? { ...entry, limit_reached } : entry));
}
