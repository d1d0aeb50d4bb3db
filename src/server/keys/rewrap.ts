// Moves every wrapped key to the first server key. It is idempotent, and safe to run while nodes serve.
import type { Sql, TransactionSql } from 'postgres';
import { EnvelopeError } from '../../crypto/primitives.js';
import { PREFIX_BYTES, type ServerKeys } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import { type Constant, constant } from '../../db/fragments.js';
import { MAY_BE_OPEN } from '../../secrets/life-cycle.js';

/** A column of wrapped keys. */
interface WrappedColumn {
  table: string;
  column: string;
  /** The column with the secret's id. */
  owner: string;
  /** The column with the id that a value is bound to. */
  boundTo: string;
  /** Two columns that identify a row and have an index, each with its type. */
  order: [[string, string], [string, string]];
  /** Skips rows that can't hold a wrapped key, so that the work doesn't grow with the number of receipts. */
  live: Constant;
}

type WrappedTable = Omit<WrappedColumn, 'column'>;

const ID: [string, string] = ['id', 'uuid'];
const SECRET_ID: [string, string] = ['secret_id', 'uuid'];

const SECRETS: WrappedTable = {
  table: 'secrets',
  owner: 'id',
  boundTo: 'id',
  order: [['created_at', 'timestamptz'], ID],
  live: MAY_BE_OPEN,
};
const READS: WrappedTable = {
  table: 'reads',
  owner: 'secret_id',
  boundTo: 'secret_id',
  order: [SECRET_ID, ['key_hash', 'bytea']],
  live: constant('wrapped_key is not null'),
};
const UPLOADS: WrappedTable = {
  table: 'uploads',
  owner: 'secret_id',
  boundTo: 'id',
  order: [SECRET_ID, ID],
  live: constant('true'),
};

const WRAPS: WrappedColumn[] = [
  { ...SECRETS, column: 'wrapped_key' },
  { ...SECRETS, column: 'fill_key' },
  { ...READS, column: 'wrapped_key' },
  { ...UPLOADS, column: 'wrapped_key' },
  { ...UPLOADS, column: 'answer' },
];
const BATCH = 200;

interface Row {
  id: string;
  secret_id: string;
  wrapped: Buffer;
  /** The row's values in the two columns of `order`. They are text, because a `Date` would lose the microseconds. */
  major: string;
  minor: string;
}

/** Each list has the ids of the secrets that the values belong to. */
export interface RewrappedBatch {
  /** How many values needed another of the keys, whether or not they were still there to be moved. */
  found: number;
  moved: string[];
  unreadable: string[];
}

export interface Rewrapped {
  rewrapped: number;
  /** The number of secrets that none of the keys can unwrap. They are left unchanged. */
  unreadable: number;
}

/** A database, or one transaction. */
interface Queryable extends Pick<Database, 'run'> {
  sql: Sql | TransactionSql;
}

/** Returns how many stored values each server key wraps, by the key's prefix in hex. */
export async function countByServerKey({ sql, run }: Queryable): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  for (const { table, column, live } of WRAPS) {
    const rows = await run(sql<{ prefix: Buffer; count: number }[]>`
      select substr(${sql(column)}, 1, ${PREFIX_BYTES}) as prefix, count(*)::float8 as count from ${sql(table)}
      where ${live.in(sql)} and substr(${sql(column)}, 1, 1) = '\\x01' group by 1`);
    for (const { prefix, count } of rows) {
      const name = prefix.toString('hex');
      counts.set(name, (counts.get(name) ?? 0) + count);
    }
  }
  return counts;
}

/** Selects the next rows whose value doesn't start with `prefix`. */
function selectStale({ sql, run }: Database, wraps: WrappedColumn, prefix: Buffer, last?: Row): Promise<Row[]> {
  const { table, column, owner, boundTo, live, order } = wraps;
  const [[major, majorType], [minor, minorType]] = order;
  const after = last
    ? sql`(${sql(major)}, ${sql(minor)})
        > (${last.major}::text::${sql.unsafe(majorType)}, ${last.minor}::text::${sql.unsafe(minorType)})`
    : sql`true`;
  return run(sql<Row[]>`
    select ${sql(boundTo)} as id, ${sql(owner)} as secret_id, ${sql(column)} as wrapped,
      ${sql(major)}::text as major, ${sql(minor)}::text as minor
    from ${sql(table)}
    where ${live.in(sql)} and ${after} and substr(${sql(column)}, 1, ${PREFIX_BYTES}) <> ${prefix}
    order by ${sql(major)}, ${sql(minor)} limit ${BATCH}`);
}

async function rewrapRows(
  { sql, run }: Database,
  { table, column, owner }: WrappedColumn,
  keys: ServerKeys,
  rows: Row[],
): Promise<RewrappedBatch> {
  const changes: object[] = [];
  const unreadable: string[] = [];
  for (const { id, secret_id, wrapped } of rows) {
    try {
      const fresh = keys.wrap(id, keys.unwrap(id, wrapped));
      changes.push({ secret_id, before: wrapped.toString('hex'), after: fresh.toString('hex') });
    } catch (error) {
      if (!(error instanceof EnvelopeError)) throw error;
      unreadable.push(secret_id);
    }
  }
  if (changes.length === 0) return { found: 0, moved: [], unreadable };

  // Comparing the old value keeps this from writing back a key that a concurrent read, fill or attach has just erased.
  const moved = await run(sql<{ secret_id: string }[]>`
    update ${sql(table)} stored set ${sql(column)} = decode(change.after, 'hex')
    from json_to_recordset(${JSON.stringify(changes)}::text::json) as change (secret_id uuid, before text, after text)
    where stored.${sql(owner)} = any(${rows.map((row) => row.secret_id)}::uuid[])
      and stored.${sql(owner)} = change.secret_id and stored.${sql(column)} = decode(change.before, 'hex')
    returning stored.${sql(owner)} as secret_id`);
  return { found: changes.length, moved: moved.map((row) => row.secret_id), unreadable };
}

/** Makes one pass over all wrapped columns. It holds no lock and no snapshot between batches. */
export async function* rewrapInBatches(db: Database, keys: ServerKeys): AsyncGenerator<RewrappedBatch> {
  for (const wraps of WRAPS) {
    let last: Row | undefined;
    do {
      const rows = await selectStale(db, wraps, keys.prefix, last);
      yield await rewrapRows(db, wraps, keys, rows);
      last = rows[BATCH - 1];
    } while (last);
  }
}

export async function rewrap(db: Database, keys: ServerKeys): Promise<Rewrapped> {
  const moved = new Set<string>();
  const unreadable = new Set<string>();
  for await (const batch of rewrapInBatches(db, keys)) {
    for (const id of batch.moved) moved.add(id);
    for (const id of batch.unreadable) unreadable.add(id);
  }
  return { rewrapped: moved.size, unreadable: unreadable.size };
}
