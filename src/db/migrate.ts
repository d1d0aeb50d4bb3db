import { readdir, readFile } from 'node:fs/promises';
import type { Sql } from 'postgres';

const FOLDER = new URL('../../sql/', import.meta.url);
/** Any number will do, so long as every release uses the same one. */
const LOCK = 7_265_616_400;

/** Applies the files in sql/ that the database hasn't seen, all or none. */
export async function migrate(sql: Sql): Promise<void> {
  const files = (await readdir(FOLDER)).filter((name) => name.endsWith('.sql')).sort();
  await sql.begin('isolation level read committed', async (transaction) => {
    // Held by the transaction and not the session, so that it works through a pooler.
    await transaction`select pg_advisory_xact_lock(${LOCK})`;
    // Looking first lets a node start while the database is read-only.
    const [table] = await transaction`select to_regclass('schema_migrations') as name`;
    if (!table?.name) await transaction`create table schema_migrations (version integer primary key)`;

    const [latest] = await transaction`select coalesce(max(version), 0) as version from schema_migrations`;
    const applied = Number(latest?.version);
    if (applied > files.length) {
      throw new Error(`its schema (version ${applied}) is newer than this release knows (${files.length}); upgrade`);
    }
    for (const file of files.slice(applied)) {
      await transaction.unsafe(await readFile(new URL(file, FOLDER), 'utf8'));
      await transaction`insert into schema_migrations values (${Number.parseInt(file, 10)})`;
    }
  });
}
