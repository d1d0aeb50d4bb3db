// A restored backup holds secrets that have been read since it was made. To notice one, each sweep raises a counter in
// the table `timeline`, and each node remembers the highest value that has committed. A lower value means a restore.
import type { Logger } from 'pino';
import type { Row } from 'postgres';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import { CAN_GIVE_VIEW } from './life-cycle.js';

const WHAT_TO_DO =
  'the database has gone back in time, so it may hold secrets that were read since; nothing is revealed until you run ' +
  '`readonce restored --revoke` to revoke all that it could still open, or `readonce restored --keep` to serve them';

export class DatabaseRestored extends Error {
  constructor() {
    super(WHAT_TO_DO);
  }
}

/** The methods that return a promise throw `DatabaseRestored`, or `DatabaseError` if the database takes no writes. */
export interface RestoreGuard {
  /**
   * `select` runs the first statement of a read or a fill, and must have `isCurrent` in its select list. No result from
   * a restored database is trusted, and neither is an empty result from a standby.
   */
  lookUp<T extends Row>(select: (isCurrent: Fragment) => Promise<T[]>): Promise<T | undefined>;
  /** Call it before storing anything new. It sends a statement only if the last check had found a restore. */
  beforeStoring(): Promise<void>;
  verify(): Promise<void>;
  /** Raises the counter. */
  advance(): Promise<void>;
  /** The highest value of the counter that is known to have committed. */
  known(): number;
  /** Raises the known value to one that was read from the file store. */
  learn(counter: number): void;
}

/** Returns the name of this database's folder in the file store. */
export async function folderOfDatabase({ sql, run }: Database): Promise<string> {
  const [row] = await run(sql<{ id: string }[]>`select id from timeline where one`);
  if (!row) throw new Error("the database's table timeline is empty; restore its row, or insert one with the defaults");
  return `readonce-${row.id}`;
}

/**
 * Accepts the database as it is now. The counter jumps past `remembered`, and at least to the time in milliseconds,
 * which is beyond any value that sweeps can have reached.
 */
export async function acceptDatabase({ sql, run }: Database, remembered = 0): Promise<void> {
  await run(sql`
    update timeline set went_back = false, counter = greatest(counter, ${remembered}::bigint, ${Date.now()}::bigint) + 1
    where one`);
}

async function couldOpenAnything({ sql, run }: Database): Promise<boolean> {
  // A restore creates the primary keys after it has loaded the rows. Until then, an empty table proves nothing.
  const [{ whole }] = await run(sql<[{ whole: boolean }]>`
    select to_regclass('secrets_pkey') is not null and to_regclass('retry_copies_pkey') is not null as whole`);
  if (!whole) return true;
  const pending = await run(sql`select id from secrets where ended_at is null and ${CAN_GIVE_VIEW.in(sql)} limit 1`);
  const copies = await run(
    sql`select id from retry_copies where length(wrapped_key) > 0 and expires_at > now() limit 1`,
  );
  return pending.length > 0 || copies.length > 0;
}

export function createRestoreGuard(db: Database, log: Logger): RestoreGuard {
  const { sql, run } = db;
  let known = 0;
  let foundRestore = false;

  function learn(counter: number): void {
    known = Math.max(known, counter);
  }

  const isCurrent = (expected: number): Fragment =>
    sql`(select counter >= ${expected} and not went_back from timeline where one) as is_current`;

  /**
   * Handles a counter that looked too low. This is a write, so that on a standby which merely lags it fails as
   * read-only and raises no alarm. It also stores the expected value, so that `acceptDatabase` advances past that too.
   */
  async function raiseAlarm(expected: number): Promise<void> {
    const [row] = await run(sql<{ went_back: boolean }[]>`
      update timeline set went_back = went_back or counter < ${expected}, counter = greatest(counter, ${expected})
      where one returning went_back`);
    if (row?.went_back === false) return;
    if (row && !(await couldOpenAnything(db))) {
      await acceptDatabase(db);
      log.warn('the database has gone back in time, but holds nothing that could be opened; service continues');
      return;
    }
    if (!foundRestore) log.error(WHAT_TO_DO);
    foundRestore = true;
    throw new DatabaseRestored();
  }

  async function verify(): Promise<void> {
    const expected = known;
    const [[row]] = await Promise.all([run(sql`select ${isCurrent(expected)}`), db.assertWritable()]);
    if (!row?.is_current) await raiseAlarm(expected);
    foundRestore = false;
  }

  return {
    verify,
    learn,
    known: () => known,
    beforeStoring: async () => (foundRestore ? verify() : undefined),

    // The counter is read with each secret, and not once for each connection. A pooler or pg_restore can change the
    // database behind a connection, and in a Citus cluster a single worker may have been restored.
    async lookUp(select) {
      const [row] = await select(isCurrent(known));
      if (row?.is_current) return row;
      await verify();
      if (!row) return undefined;
      const [again] = await select(isCurrent(known));
      if (again && !again.is_current) throw new DatabaseRestored();
      return again;
    },

    async advance() {
      const [row] = await run(sql<{ counter: number }[]>`
        update timeline set counter = counter + 1 where one and counter >= ${known} and not went_back
        returning counter::float8`);
      if (!row) return verify();
      learn(row.counter);
      foundRestore = false;
    },
  };
}
