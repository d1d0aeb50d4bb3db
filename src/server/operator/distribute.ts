// Distributes the tables over a Citus cluster, so that all rows about one secret are on the same shard.
import type { TransactionSql } from 'postgres';
import { type Database, DatabaseError } from '../../db/database.js';
import { assertWorkersCommitDurably } from '../../db/durability.js';
import { pathOf } from '../../db/schema.js';
import { CITUS_DDL, setLocally } from '../../db/session.js';

/** Each distributed table, with its distribution column, which holds the secret's id. */
const DISTRIBUTED_TABLES = {
  secrets: 'id',
  reads: 'secret_id',
  pins: 'secret_id',
  uploads: 'secret_id',
  upload_runs: 'secret_id',
  notify_outbox: 'secret_id',
  audit_inbox: 'shard_key',
};

/** Reference tables: they have few rows, and statements on any shard read them, so every worker gets a copy. */
const REFERENCE_TABLES = ['timeline', 'notify_channels', 'audit_on'];

async function assertCluster(sql: TransactionSql): Promise<number> {
  if ((await sql`select from pg_extension where extname = 'citus'`).length === 0) {
    throw new Error("this database doesn't have the extension citus; create it on the coordinator and on each worker");
  }
  await assertWorkersCommitDurably(sql);
  const [{ workers }] = await sql<[{ workers: number }]>`
    select count(*)::integer as workers from pg_dist_node where isactive and noderole = 'primary' and groupid <> 0`;
  return workers;
}

async function distributeTables(sql: TransactionSql): Promise<void> {
  for (const table of REFERENCE_TABLES) await sql`select create_reference_table(${table}::text::regclass)`;
  for (const [table, column] of Object.entries(DISTRIBUTED_TABLES)) {
    const colocateWith = table === 'secrets' ? 'none' : 'secrets';
    await sql`select create_distributed_table(${table}::text::regclass, ${column}, colocate_with => ${colocateWith})`;
  }
}

/** Distributes all tables or none, and is safe to repeat. */
export async function distribute(db: Database): Promise<{ workers: number; already: boolean }> {
  const [{ schema }] = await db.run(db.sql<[{ schema: string }]>`select current_schema() as schema`);
  // Copying the rows can take a long time, so this runs without the deadline of `run`.
  const session = { search_path: pathOf(schema), statement_timeout: '0', lock_timeout: '20s' };
  try {
    const result = await db.sql.begin('isolation level read committed', async (sql) => {
      await setLocally(sql, session);
      const workers = await assertCluster(sql);
      await sql`lock table readonce_migrations`;
      const already = (await sql`select from pg_dist_partition where logicalrelid = 'secrets'::regclass`).length > 0;
      await setLocally(sql, CITUS_DDL);
      if (!already) await distributeTables(sql);
      return { workers, already };
    });
    // Citus leaves the coordinator's local copy of the rows on disk, where secrets would outlive their last read.
    await db.sql.begin(async (sql) => {
      await setLocally(sql, session);
      for (const table of [...REFERENCE_TABLES, ...Object.keys(DISTRIBUTED_TABLES)]) {
        await sql`select truncate_local_data_after_distributing_table(${table}::text::regclass)`;
      }
    });
    return result;
  } catch (error) {
    throw new Error(`can't distribute the database: ${DatabaseError.from(error).message}`);
  }
}
