// A restored backup holds secrets that have been read since. Each sweep raises a counter in the database and each node
// remembers the highest that has committed, so a lower one gives the copy away.
import type { Logger } from 'pino';
import type { Database } from '../db/database.js';

const MENDS =
  'the database has gone back in time, so it may hold secrets that were read since; nothing is revealed until you run ' +
  '`readonce restored --revoke` to revoke all that it could still open, or `readonce restored --keep` to serve them';

export class WentBack extends Error {
  constructor() {
    super(MENDS);
  }
}

export interface Timeline {
  /** The highest counter that is known to have committed. Take it before sending the statement that it is to judge. */
  known(): number;
  /** Adds what the file store remembers. */
  learn(counter: number): void;
  /** Whether the last look found that the database went back. */
  inDoubt(): boolean;
  /** Throws `WentBack`, or `DatabaseError` unless the database answers and takes writes. */
  verify(): Promise<void>;
  /** Raises the counter. Throws as `verify` does. */
  advance(): Promise<void>;
}

/** Names this database's folder in the file store. */
export async function databaseId({ sql, run }: Database): Promise<string> {
  const [row] = await run(sql<{ id: string }[]>`select id from timeline where one`);
  if (!row) throw new Error("the database's table timeline is empty; restore its row, or insert one with the defaults");
  return row.id;
}

/**
 * Takes the database as it now is. The counter jumps to the time in milliseconds, which is past whatever any node or
 * store remembers, since sweeps raise it far more slowly than that.
 */
export async function acceptTimeline({ sql, run }: Database, known = 0): Promise<void> {
  await run(sql`
    update timeline set went_back = false, counter = greatest(counter, ${known}::bigint, ${Date.now()}::bigint) + 1
    where one`);
}

async function couldOpenAnything({ sql, run }: Database): Promise<boolean> {
  // A restore makes the primary keys after it has loaded the rows. Until then, a table that is empty proves nothing.
  const [{ whole }] = await run(sql<[{ whole: boolean }]>`
    select to_regclass('secrets_pkey') is not null and to_regclass('retry_copies_pkey') is not null as whole`);
  if (!whole) return true;
  const pending = await run(sql`select id from secrets where ended_at is null and expires_at > now() limit 1`);
  const copies = await run(
    sql`select id from retry_copies where length(wrapped_key) > 0 and expires_at > now() limit 1`,
  );
  return pending.length > 0 || copies.length > 0;
}

export function createTimeline(db: Database, log: Logger): Timeline {
  const { sql, run } = db;
  let known = 0;
  let inDoubt = false;

  function learn(counter: number): void {
    known = Math.max(known, counter);
  }

  /**
   * For a counter that looked too low. It throws unless the database may be served after all. It writes, so that a
   * standby which merely lags fails as read-only and raises no alarm.
   */
  async function judge(expected: number): Promise<void> {
    const [row] = await run(sql<{ went_back: boolean }[]>`
      update timeline set went_back = went_back or counter < ${expected} where one returning went_back`);
    if (row?.went_back === false) return;
    if (row && !(await couldOpenAnything(db))) {
      await acceptTimeline(db, expected);
      log.warn('the database has gone back in time, but holds nothing that could be opened; service goes on');
      return;
    }
    if (!inDoubt) log.error(MENDS);
    inDoubt = true;
    throw new WentBack();
  }

  async function verify(): Promise<void> {
    const expected = known;
    const look = sql<{ in_time: boolean }[]>`
      select counter >= ${expected} and not went_back as in_time from timeline where one`;
    const [rows] = await Promise.all([run(look), db.assertWritable()]);
    if (!rows[0]?.in_time) await judge(expected);
    inDoubt = false;
  }

  async function advance(): Promise<void> {
    const [row] = await run(sql<{ counter: number }[]>`
      update timeline set counter = counter + 1 where one and counter >= ${known} and not went_back
      returning counter::float8`);
    if (!row) return verify();
    learn(row.counter);
    inDoubt = false;
  }

  return { known: () => known, learn, inDoubt: () => inDoubt, verify, advance };
}
