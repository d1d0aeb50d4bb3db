// Reads the audit trail. sql/schema.sql explains how entries are written and numbered.
import type { Sql } from 'postgres';
import type { Database } from '../../db/database.js';
import { allOf, type Fragment } from '../../db/fragments.js';
import type { Member } from '../../secrets/manager.js';
import { isName } from '../../secrets/names.js';
import { ENTRY_FIELDS, type Entry } from './entry.js';

export type { Entry };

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
  const hidden = member.isAdmin ? {} : { client_address: null, user_agent: null };
  const rows = await run(sql<(Omit<Entry, 'limit_reached'> & { limit_reached: boolean })[]>`
    select ${sql(ENTRY_FIELDS)} from audit_entries
    where id > ${after}::bigint and ${matches(sql, member, filters)}
    order by id limit ${limit}`);
  return rows.map(({ limit_reached, ...entry }) => ({ ...entry, ...hidden, ...(limit_reached && { limit_reached }) }));
}
