// Finds the schema that holds Readonce's tables, in a database that other programs may use too.
import type { TransactionSql } from 'postgres';
import { DatabaseError } from './database.js';

const ALREADY_EXISTS = ['42P07', '42710', '42723'];
const NOT_ALLOWED = '42501';

/** What DATABASE_URL says about the schema. */
export interface Place {
  schema: string | undefined;
  hasSearchPath: boolean;
}

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/**
 * Returns the `search_path` for a schema. `pg_temp` comes last, because otherwise a temporary table that another
 * program left on a pooled connection would take precedence.
 */
export const pathOf = (schema: string): string => `${quoted(schema)}, pg_temp`;

/**
 * Infers from the existing tables which migrations release 1.0 applied, since `schema_migrations` may belong to another
 * program.
 */
export async function firstReleaseVersions(sql: TransactionSql, schema: string): Promise<number[]> {
  const rows = await sql<{ version: number }[]>`
    select version
    from (values
      (1, 'secrets', 'secrets_to_erase', '{token_hash,header,wrapped_key,retry_until,attempts_left}'::name[]),
      (2, 'rate_limits', 'rate_limits_to_delete', '{client,requests,resets_at}')
    ) as made (version, table_name, index_name, columns)
    join pg_class t on t.relname = table_name
    join pg_namespace n on n.oid = t.relnamespace and n.nspname = ${schema}
    where columns <@ array(select attname from pg_attribute where attrelid = t.oid)
      and exists (select from pg_index join pg_class i on i.oid = indexrelid where indrelid = t.oid and i.relname = index_name)`;
  return rows.map((row) => row.version);
}

/**
 * Returns the configured schema, or else the one that already has the tables, or else the default one for new tables.
 */
export async function chooseSchema(sql: TransactionSql, { schema, hasSearchPath }: Place): Promise<string> {
  if (schema) return schema;
  // Keep using the role's own tables in `public`, even if a changed default has removed that schema from the search
  // path.
  const candidates = await sql<{ name: string; has_record: boolean }[]>`
    select nspname as name,
      exists (select from pg_class where relnamespace = n.oid and relname = 'readonce_migrations') as has_record
    from pg_class t join pg_namespace n on n.oid = relnamespace
    where relname = 'secrets' and relpersistence = 'p' and (
      nspname = any(current_schemas(false))
      or (nspname = 'public' and pg_get_userbyid(relowner) = current_user and not ${hasSearchPath}))
    order by array_position(current_schemas(false), nspname)`;
  for (const { name, has_record } of candidates) {
    if (has_record || (await firstReleaseVersions(sql, name)).includes(1)) return name;
  }
  const [first] = await sql<{ name: string }[]>`
    select name from unnest(current_schemas(false)) name where name !~ '^pg_'`;
  if (!first && hasSearchPath) throw new Error('no schema in the search_path of DATABASE_URL exists; add ?schema=NAME');
  return first?.name ?? 'public';
}

interface Privileges {
  role: string;
  database: string;
  /** Whether the role may make tables in the schema, or null if there is no such schema. */
  usable: boolean | null;
  /** Whether the role may create a schema. */
  creatable: boolean;
}

export async function ensureSchema(sql: TransactionSql, schema: string): Promise<void> {
  const [{ role, database, usable, creatable }] = await sql<[Privileges]>`
    select current_user as role, current_database() as database,
      has_database_privilege(current_database(), 'create') as creatable,
      (select has_schema_privilege(oid, 'usage') and has_schema_privilege(oid, 'create')
        from pg_namespace where nspname = ${schema}) as usable`;
  if (usable) return;
  if (usable === null && creatable) {
    await sql.unsafe(`create schema ${quoted(schema)}`);
    return;
  }
  const advice =
    usable === null
      ? `create schema ${quoted(schema)} authorization ${quoted(role)}`
      : `grant usage, create on schema ${quoted(schema)} to ${quoted(role)}`;
  throw new Error(`permission denied for schema ${schema}; as the owner of the database ${database}, run: ${advice};`);
}

/** Appends the remedy to a migration's error, if one is known. */
export function withRemedy({ code, message }: DatabaseError, schema: string, role: string): DatabaseError {
  if (ALREADY_EXISTS.includes(code)) {
    const advice =
      'give Readonce a schema of its own by adding ?schema=readonce, or another free name, to DATABASE_URL';
    return new DatabaseError(code, `${message} in the schema ${schema}, and isn't Readonce's; ${advice}`);
  }
  if (code === NOT_ALLOWED) {
    const advice = `start once as the role that owns Readonce's tables and then run: grant select, insert, update, delete on all tables in schema ${quoted(schema)} to ${quoted(role)}; or run: grant <that role> to ${quoted(role)};`;
    return new DatabaseError(code, `${message}; ${advice}`);
  }
  return new DatabaseError(code, message);
}
