import { readdir, readFile } from 'node:fs/promises';
import type { Sql, TransactionSql } from 'postgres';
import { DatabaseError } from './database.js';
import { chooseSchema, ensureSchema, firstReleaseVersions, type Place, pathOf, withRemedy } from './schema.js';
import { CITUS_DDL, type Session, setLocally } from './session.js';

const FOLDER = new URL('../../sql/upgrades/', import.meta.url);
/** The key of the advisory lock. Its value is arbitrary, but must be the same in every release. */
const LOCK = 7_265_616_400;

/** Matches one statement, up to a semicolon that is outside any function body, comment or string. */
const STATEMENT = /(?:\$\$.*?\$\$|--[^\n]*|'[^']*'|[^;'$-]|\$(?!\$)|-(?!-))+;/gs;

export interface Migration {
  place: Place;
  session: Session;
  /** How long to wait for a lock. Other nodes' statements queue behind this one while it waits. */
  lockMs: number;
}

async function migrationFiles(): Promise<string[]> {
  return (await readdir(FOLDER)).filter((name) => name.endsWith('.sql')).sort();
}

/** Returns the name of every table that the migrations create. */
export async function tableNames(): Promise<string[]> {
  const texts = await Promise.all((await migrationFiles()).map((name) => readFile(new URL(name, FOLDER), 'utf8')));
  const names = texts.join('\n').match(/(?<=^create (unlogged )?table )\w+/gm) ?? [];
  return ['readonce_migrations', ...names];
}

async function hasTable(sql: TransactionSql, name: string): Promise<boolean> {
  const [row] = await sql`select to_regclass(${name}) is not null as found`;
  return row?.found;
}

async function recordedVersions(sql: TransactionSql): Promise<number[] | undefined> {
  if (!(await hasTable(sql, 'readonce_migrations'))) return undefined;
  return (await sql`select version from readonce_migrations`).map((row) => row.version);
}

/** Returns the versions that it applied. */
async function applyMissing(sql: TransactionSql, schema: string, files: Map<number, string>): Promise<number[]> {
  let applied = await recordedVersions(sql);
  if (!applied) {
    applied = await firstReleaseVersions(sql, schema);
    await sql`create table readonce_migrations (version integer primary key, applied_at timestamptz default now())`;
    await sql`insert into readonce_migrations select unnest(${applied}::integer[])`;
  }
  const missing = [...files].filter(([version]) => !applied.includes(version));
  for (const [version, file] of missing) {
    const text = await readFile(new URL(file, FOLDER), 'utf8');
    // Send the statements one by one, because Citus forwards the whole text of a query to its workers.
    for (const [statement] of text.matchAll(STATEMENT)) await sql.unsafe(statement);
    await sql`insert into readonce_migrations values (${version})`;
  }
  return missing.map(([version]) => version);
}

/**
 * Applies the files in sql/ that the database doesn't have yet, in one transaction, and returns the schema that holds
 * the tables. Migrations only add, so it doesn't matter if a later release has applied more.
 */
export async function migrate(pool: Sql, { place, session, lockMs }: Migration): Promise<string> {
  const names = await migrationFiles();
  const files = new Map(names.map((name) => [Number.parseInt(name, 10), name]));

  return pool.begin('isolation level read committed', async (sql) => {
    // These timeouts keep a node that freezes halfway from holding its locks for ever.
    const timeouts = { statement_timeout: '0', lock_timeout: `${lockMs}`, idle_in_transaction_session_timeout: '10s' };
    await setLocally(sql, { ...session, ...timeouts, ...CITUS_DDL });
    const schema = await chooseSchema(sql, place);
    const [{ role, path }] = await sql<[{ role: string; path: string }]>`
      select current_user as role, current_setting('search_path') as path`;
    try {
      await setLocally(sql, { search_path: pathOf(schema) });
      // If there is nothing to apply, take no lock and write nothing, so that a node can start on a read-only database.
      const recorded = await recordedVersions(sql);
      if ([...files.keys()].every((version) => recorded?.includes(version))) return schema;

      // The lock belongs to the transaction and not the session, so that it works through a connection pooler.
      await sql`select pg_advisory_xact_lock(${LOCK})`;
      await ensureSchema(sql, schema);
      if ((await applyMissing(sql, schema, files)).includes(1)) {
        // Release 1.0 tracks its migrations in `schema_migrations`, so create that for it, unless another program
        // already has a table of that name.
        if (!place.schema) await setLocally(sql, { search_path: `${pathOf(schema)}, ${path || '""'}` });
        if (!(await hasTable(sql, 'schema_migrations'))) {
          await sql`create table schema_migrations (version integer primary key)`;
          await sql`insert into schema_migrations values (1), (2)`;
        }
      }
      return schema;
    } catch (error) {
      throw withRemedy(DatabaseError.from(error), schema, role);
    }
  });
}
