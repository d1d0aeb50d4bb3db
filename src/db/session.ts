// The settings that every statement runs under, whatever the defaults of the server, the database and the role.
import type { PendingQuery, Row, Sql } from 'postgres';

/** Values by lower-case name. */
export type Session = Record<string, string>;

/** Results depend on these, so not even DATABASE_URL changes them. */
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
  // A claim that waited for a row has to see what the one before it left.
  default_transaction_isolation: 'read committed',
  // A warning is how a node learns of a commit that the standby hasn't confirmed.
  client_min_messages: 'warning',
};

/** A node keeps its own deadlines. */
const PREFERRED: Session = {
  statement_timeout: '0',
  lock_timeout: '0',
  idle_session_timeout: '0',
  idle_in_transaction_session_timeout: '10s',
  // A prepared plan that was made for an empty table would go on scanning it as it grows.
  enable_seqscan: 'off',
  // That setting inflates the cost of a scan that can't be avoided, which would have it compiled.
  jit: 'off',
};

/**
 * For changing tables that Citus has distributed; plain PostgreSQL ignores these. Citus refuses triggers unless it is
 * told that they are safe. Ours are, because they write only to their own row's shard.
 */
export const CITUS_DDL: Session = {
  'citus.enable_unsafe_triggers': 'on',
  'citus.multi_shard_modify_mode': 'sequential',
};

export function sessionFor(version: number, asked: Session): Session {
  return { ...PREFERRED, ...(version >= 170_000 && { transaction_timeout: '0' }), ...asked, ...FIXED };
}

const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

/** Lasts until the transaction ends, so it leaves nothing on a connection that a pooler lends to other programs. */
export function setLocally(sql: Pick<Sql, 'unsafe'>, session: Session): PendingQuery<Row[]> {
  const calls = Object.entries(session).map(
    ([name, value]) => `pg_catalog.set_config(${literal(name)}, ${literal(value)}, true)`,
  );
  return sql.unsafe(`select ${calls.join(', ')}`);
}
