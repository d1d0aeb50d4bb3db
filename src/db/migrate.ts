// Creates the schema in a new database, or applies the upgrades that an older one lacks.
import { readdir, readFile } from 'node:fs/promises';
import type { Sql, TransactionSql } from 'postgres';
import { DatabaseError } from './database.js';
import { chooseSchema, ensureSchema, firstReleaseVersions, type Place, pathOf, withRemedy } from './schema.js';
import { CITUS_DDL, type Session, setLocally } from './session.js';

const SCHEMA = new URL('../../sql/schema.sql', import.meta.url);
const UPGRADES = new URL('../../sql/upgrades/', import.meta.url);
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

interface Recorded {
  version: number;
  /** Whether code that doesn't know this upgrade must stay away. The file's name then ends in `.breaking.sql`. */
  breaking?: boolean;
}

interface Upgrade extends Required<Recorded> {
  file: URL;
}

async function knownUpgrades(): Promise<Upgrade[]> {
  const names = (await readdir(UPGRADES)).filter((name) => name.endsWith('.sql')).sort();
  return names.map((name) => ({
    version: Number.parseInt(name, 10),
    breaking: name.endsWith('.breaking.sql'),
    file: new URL(name, UPGRADES),
  }));
}

/** Returns the name of every table of Readonce's. */
export async function tableNames(): Promise<string[]> {
  const names = (await readFile(SCHEMA, 'utf8')).match(/(?<=^create (unlogged )?table )\w+/gm) ?? [];
  return ['readonce_migrations', ...names];
}

/** Returns undefined if the schema on the search path has no record, because it is new or is from release 1.0. */
async function recordedUpgrades(sql: TransactionSql): Promise<Recorded[] | undefined> {
  const [table] = await sql`select to_regclass('readonce_migrations') is not null as exists`;
  return table?.exists ? sql<Recorded[]>`select * from readonce_migrations` : undefined;
}

/** Returns the upgrades that the database lacks. Throws if a later release has made it unusable for this one. */
export async function missingUpgrades(sql: TransactionSql): Promise<Upgrade[]> {
  const known = await knownUpgrades();
  const recorded = (await recordedUpgrades(sql)) ?? [];
  const unknown = recorded.find((one) => one.breaking && !known.some(({ version }) => version === one.version));
  if (unknown) {
    throw new Error(
      `a later release has upgraded it (migration ${unknown.version}), and this one can't use it any more; run that release`,
    );
  }
  return known.filter(({ version }) => !recorded.some((one) => one.version === version));
}

async function runFile(sql: TransactionSql, file: URL): Promise<void> {
  // Send the statements one by one, because Citus forwards the whole text of a query to its workers.
  for (const [statement] of (await readFile(file, 'utf8')).matchAll(STATEMENT)) await sql.unsafe(statement);
}

/** Makes sure that the record exists in its current form. Returns whether the database is new. */
async function prepareRecord(sql: TransactionSql, schema: string): Promise<boolean> {
  if (!(await recordedUpgrades(sql))) {
    const applied = await firstReleaseVersions(sql, schema);
    await sql`create table readonce_migrations (version integer primary key, applied_at timestamptz default now())`;
    await sql`insert into readonce_migrations select unnest(${applied}::integer[])`;
  }
  await sql`alter table readonce_migrations add column if not exists breaking boolean not null default false`;
  return (await recordedUpgrades(sql))?.length === 0;
}

async function bringUpToDate(sql: TransactionSql, schema: string): Promise<void> {
  // The lock belongs to the transaction and not the session, so that it works through a connection pooler.
  await sql`select pg_advisory_xact_lock(${LOCK})`;
  await ensureSchema(sql, schema);
  const isNew = await prepareRecord(sql, schema);
  if (isNew) await runFile(sql, SCHEMA);
  for (const { version, breaking, file } of await missingUpgrades(sql)) {
    if (!isNew) await runFile(sql, file);
    await sql`insert into readonce_migrations (version, breaking) values (${version}, ${breaking})`;
  }
}

/** Migrates in one transaction, and returns the schema that holds the tables. */
export async function migrate(pool: Sql, { place, session, lockMs }: Migration): Promise<string> {
  return pool.begin('isolation level read committed', async (sql) => {
    // These timeouts keep a node that freezes halfway from holding its locks for ever.
    const timeouts = { statement_timeout: '0', lock_timeout: `${lockMs}`, idle_in_transaction_session_timeout: '10s' };
    await setLocally(sql, { ...session, ...timeouts, ...CITUS_DDL, enable_seqscan: 'on' });
    const schema = await chooseSchema(sql, place);
    const [{ role }] = await sql<[{ role: string }]>`select current_user as role`;
    try {
      await setLocally(sql, { search_path: pathOf(schema) });
      // If there is nothing to apply, take no lock and write nothing, so that a node can start on a read-only database.
      if ((await missingUpgrades(sql)).length > 0) await bringUpToDate(sql, schema);
      return schema;
    } catch (error) {
      throw withRemedy(DatabaseError.from(error), schema, role);
    }
  });
}
