// Pieces of SQL that keep a statement valid on Citus as well as on plain PostgreSQL.
import type { PendingQuery, Row, Sql } from 'postgres';

export type Fragment = PendingQuery<Row[]>;

/**
 * A time by the database's clock, for the `set` clause of an update. Citus refuses `now()` inside `case` or `coalesce`
 * there, but accepts it as a subquery.
 */
export function fromNow(sql: Sql, seconds: number): Fragment {
  return sql`(select now() + make_interval(secs => ${seconds}))`;
}

/**
 * One statement of the sweep, which handles about `limit` rows that are due. Citus can't lock rows across shards, so a
 * job selects its rows in a subquery without locks. It must repeat its condition in the outer statement, where
 * PostgreSQL evaluates it again once a row is locked.
 */
export type Job = (sql: Sql, limit: number) => Fragment;

/** SQL that holds no value from outside. Put it as it is into another constant, or with `in` into a statement. */
export interface Constant {
  in(sql: Sql): Fragment;
  /** For a statement that locks one secret. Citus routes that only if each subquery names the id itself. */
  about(sql: Sql, secretId: string): Fragment;
  toString(): string;
}

export function constant(text: string): Constant {
  const pieces = text.split('secrets.id');
  const template = Object.assign(pieces, { raw: pieces });
  // A fragment is only ever read, so one object serves every statement.
  let fragment: Fragment | undefined;
  return {
    in: (sql) => (fragment ??= sql.unsafe(text)),
    about: (sql, secretId) => sql(template, ...pieces.slice(1).map(() => secretId)),
    toString: () => text,
  };
}

/** The conditions that are given, joined by `and`. */
export function allOf(sql: Sql, conditions: (Fragment | false | undefined)[]): Fragment {
  return conditions.reduce<Fragment>((all, next) => (next ? sql`${all} and ${next}` : all), sql`true`);
}
