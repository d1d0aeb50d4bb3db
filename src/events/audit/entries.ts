// Reads the audit trail. sql/schema.sql explains how entries are written and numbered.
import type { Sql } from 'postgres';
import type { Database } from '../../db/database.js';
import { allOf, type Fragment } from '../../db/fragments.js';
import type { Member } from '../../secrets/manager.js';
import { isName } from '../../secrets/names.js';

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
  /** Present if this entry reached the cap for its type, so that further ones aren't recorded. */
  limit_reached?: true;
}

export interface EntryFilters {
  secretId?: string | undefined;
  creator?: string | undefined;
  readerEmail?: string | undefined;
  actor?: string | undefined;
  type?: string | undefined;
  /** `since` is inclusive, and `until` is exclusive. */
  since?: Date | undefined;
  until?: Date | undefined;
}

const BATCH_SIZE = 2000;

/** Moves every committed entry from `audit_inbox` to `audit_entries`, which assigns their ids. */
export async function numberEntries({ sql, run }: Database): Promise<void> {
  for (;;) {
    const [{ count }] = await run(sql<[{ count: number }]>`select audit_number(${BATCH_SIZE}) as count`);
    if (count < BATCH_SIZE) return;
  }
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
    // The bounds on the id are implied by those on the time. They let the query use an index range scan.
    since && sql`time >= ${since} and id >= ${microseconds(since)}::bigint`,
    until &&
      sql`time < ${until} and id <= ${microseconds(until)}::bigint + (select longest_delay from audit_state where one)`,
  ]);
}

/** Returns the entries whose id is greater than `after`, oldest first. */
export async function readEntries(
  db: Database,
  member: Member,
  filters: EntryFilters,
  { limit, after }: { limit: number; after: string },
): Promise<Entry[]> {
  const { sql, run } = db;
  await numberEntries(db);
  // Only admins see client addresses and user agents. Otherwise a creator could use a link to locate someone.
  const clientColumns = member.isAdmin
    ? sql`client_address, user_agent`
    : sql`null as client_address, null as user_agent`;
  const rows = await run(sql<(Omit<Entry, 'limit_reached'> & { limit_reached: boolean })[]>`
    select id::text as id, time, type, secret_id, creator, reference, reader_email, actor, subject, ${clientColumns},
      request_id, reason, limit_reached
    from audit_entries where id > ${after}::bigint and ${matches(sql, member, filters)}
    order by audit_entries.id limit ${limit}`);
  return rows.map(({ limit_reached, ...entry }) => (limit_reached ? { ...entry, limit_reached } : entry));
}
