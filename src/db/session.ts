// The settings that every statement runs under, whatever the defaults of the server, the database and the role.
import type { PendingQuery, Row, Sql } from 'postgres';

/** PostgreSQL settings, keyed by their lower-case names. */
export type Session = Record<string, string>;

/** Correctness depends on these settings, so not even DATABASE_URL can change them. */
const FIXED: Session = {
  datestyle: 'ISO, MDY',
  timezone: 'UTC',
  intervalstyle: 'postgres',
  bytea_output: 'hex',
  extra_float_digits: '1',
  standard_conforming_strings: 'on',
  array_nulls: 'on',
  transform_null_equals: 'off',
  exit_on_error: 'off',
  // A claim that waited for a row's lock must see the row as the previous claim left it.
  default_transaction_isolation: 'read committed',
  // A node learns of a commit that the standby hasn't confirmed only through a warning.
  client_min_messages: 'warning',
};

/** These defaults can be overridden. A node enforces its own deadlines as well. */
const DEFAULTS: Session = {
  statement_timeout: '0',
  lock_timeout: '0',
  idle_session_timeout: '0',
  idle_in_transaction_session_timeout: '10s',
  // Otherwise a prepared plan that was made for an empty table would keep scanning it sequentially as it grows.
  enable_seqscan: 'off',
  // The setting above inflates the cost of any unavoidable sequential scan, which would trigger JIT compilation.
  jit: 'off',
};

/**
 * Settings for DDL on tables that Citus has distributed. Plain PostgreSQL ignores them. The upgrades from releases before
 * 2.0 add and drop triggers.
 */
export const CITUS_DDL: Session = {
  'citus.enable_unsafe_triggers': 'on',
  'citus.multi_shard_modify_mode': 'sequential',
};

export function sessionFor(version: number, requested: Session): Session {
  return { ...DEFAULTS, ...(version >= 170_000 && { transaction_timeout: '0' }), ...requested, ...FIXED };
}

const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

/**
 * Applies the settings until the transaction ends, so they don't leak to other programs through a pooled connection.
 */
export function setLocally(sql: Pick<Sql, 'unsafe'>, session: Session): PendingQuery<Row[]> {
  const calls = Object.entries(session).map(
    ([name, value]) => `pg_catalog.set_config(${literal(name)}, ${literal(value)}, true)`,
  );
  return sql.unsafe(`select ${calls.join(', ')}`);
}
