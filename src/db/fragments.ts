// Pieces of SQL that keep a statement valid on Citus as well as on plain PostgreSQL.
import type { PendingQuery, Row, Sql } from 'postgres';

export type Fragment = PendingQuery<Row[]>;

/** The nil UUID sorts before every id, so paginating by id starts after it. */
export const BEFORE_ALL_IDS = '00000000-0000-0000-0000-000000000000';

/**
 * A time by the database's clock, for the `set` clause of an update. Citus refuses `now()` inside `case` or `coalesce`
 * there, but accepts it as a subquery. Without `seconds`, the time is null.
 */
export function fromNow(sql: Sql, seconds: number | undefined): Fragment {
  return sql`(select now() + make_interval(secs => ${seconds ?? null}))`;
}

/**
 * One statement of the sweep, which handles about `limit` rows that are due. Citus can't lock rows across shards, so a
 * job selects its rows in a subquery without locks. It must repeat its condition in the outer statement, where
 * PostgreSQL evaluates it again once a row is locked.
 */
export type Job = (sql: Sql, limit: number) => Fragment;

/**
 * SQL text that contains no user input. Interpolate it directly into another constant, or use `in(sql)` to embed it in
 * a statement.
 */
export interface Constant {
  in(sql: Pick<Sql, 'unsafe'>): Fragment;
  /**
   * Like `in`, but replaces `secrets.id` with the id as a parameter. Citus can route a statement that locks one secret
   * to its shard only if every subquery filters by the id itself.
   */
  about(sql: Sql, secretId: string): Fragment;
  toString(): string;
}

export function constant(text: string): Constant {
  const pieces = text.split('secrets.id');
  const template = Object.assign(pieces, { raw: pieces });
  // The driver never modifies a fragment, so all statements can share one object.
  let fragment: Fragment | undefined;
  return {
    in: (sql) => (fragment ??= sql.unsafe(text)),
    about: (sql, secretId) => sql(template, ...pieces.slice(1).map(() => secretId)),
    toString: () => text,
  };
}

/** Joins the conditions with `and`, and skips those that are false or undefined. */
export function allOf(sql: Sql, conditions: (Fragment | false | undefined)[]): Fragment {
  return conditions.reduce<Fragment>((all, next) => (next ? sql`${all} and ${next}` : all), sql`true`);
}
