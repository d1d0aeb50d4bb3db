// Detects that the database was restored from a backup, which would make spent secrets readable again. Each sweep
// increments a counter in the table `timeline`, and each node remembers the highest committed value that it has seen. A
// lower value in the database means that it was restored. So may a change of its location: see db/location.ts.
import type { Logger } from 'pino';
import type { Row } from 'postgres';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import type { Location } from '../db/location.js';
import { CAN_GIVE_VIEW } from './life-cycle.js';

const KEEP_OR_REVOKE =
  'reads are refused until you run `readonce restored --keep`, if no secret has been read elsewhere since, ' +
  'or `readonce restored --revoke`, if this is a backup, which may hold secrets that have already been read';

const MESSAGES = {
  counter_fell:
    'the database was restored to an earlier state, so it may hold secrets that have already been read; ' +
    'reads are refused until you run `readonce restored --revoke` to revoke every secret that is still readable, ' +
    'or `readonce restored --keep` to serve them',
  copied: `the database was moved, copied or restored since it was last served; ${KEEP_OR_REVOKE}`,
  timeline_rose:
    "the database has failed over or was recovered from a backup while this node wasn't running; unless another " +
    `node ran through that and confirms it at its next sweep, ${KEEP_OR_REVOKE}`,
};

export class DatabaseRestored extends Error {
  constructor(sign: keyof typeof MESSAGES) {
    super(MESSAGES[sign]);
  }
}

/** The async methods throw `DatabaseRestored` after a restore, and `DatabaseError` if the database is read-only. */
export interface RestoreGuard {
  /**
   * Runs `select`, the first statement of a read or a fill, and returns its row. `select` must have `isCurrent` in its
   * select list. This throws rather than return a row from a restored database, or an empty result from a standby.
   */
  lookUp<T extends Row>(select: (isCurrent: Fragment) => Promise<T[]>): Promise<T | undefined>;
  /** Call this before storing anything new. It queries the database only if an inspection is due. */
  beforeStoring(): Promise<void>;
  /** Checks the counter, and everything else only if an inspection is due. */
  verify(): Promise<void>;
  /** Checks everything. That is due at the start, after a failed inspection and after a connection has closed. */
  inspect(): Promise<void>;
  /** Inspects, increments the counter in the database, and renews the record of its location. */
  advance(): Promise<void>;
  /** The highest value of the counter that is known to have committed. */
  known(): number;
  /** Raises `known()` to a value that was read from the file store. */
  learn(counter: number): void;
}

export interface GuardOptions {
  location: Location;
  log: Logger;
  /** A further condition for serving. An inspection runs it first, and fails if it throws. */
  prerequisite?: (() => Promise<void>) | undefined;
}

/** Returns the name of this database's folder in the file store. */
export async function folderOfDatabase({ sql, run }: Database): Promise<string> {
  const [row] = await run(sql<{ id: string }[]>`select id from timeline where one`);
  if (!row) throw new Error("the database's table timeline is empty; restore its row, or insert one with the defaults");
  return `readonce-${row.id}`;
}

/**
 * Clears a detected restore, so that nodes serve the database as it is. The counter jumps past `remembered` and past
 * the Unix time in milliseconds, which is higher than any value that sweeps can have reached.
 */
export async function acceptDatabase({ sql, run }: Database, location: Location, remembered = 0): Promise<void> {
  await location.accept();
  await run(sql`
    update timeline set restored = false, counter = greatest(counter, ${remembered}::bigint, ${Date.now()}::bigint) + 1
    where one`);
}

export async function mayHoldReadableSecrets({ sql, run }: Database): Promise<boolean> {
  // pg_restore creates the primary keys after it has loaded the rows. Until then, an empty table proves nothing.
  const [{ whole }] = await run(sql<[{ whole: boolean }]>`
    select count(to_regclass(name || '_pkey')) = count(*) as whole
    from unnest(array['secrets', 'reads', 'uploads', 'readonce_location']) name`);
  if (!whole) return true;
  const found = await Promise.all([
    run(sql`select id from secrets where ended_at is null and ${CAN_GIVE_VIEW.in(sql)} limit 1`),
    run(sql`select view from reads where wrapped_key is not null and retry_until > now() limit 1`),
    // An upload that is open here may have become a secret since, and could become a second one.
    run(sql`select id from uploads where state = 'open' and keep_until > now() limit 1`),
  ]);
  return found.some((rows) => rows.length > 0);
}

export function createRestoreGuard(db: Database, { location, log, prerequisite }: GuardOptions): RestoreGuard {
  const { sql, run } = db;
  /** It is above 0 only if this node has served the database before, or has read the file store's counter. */
  let known = 0;
  /** The value of `db.closedConnections()` at the last inspection, unless that failed. */
  let inspectedAt: number | undefined;
  let reported: string | undefined;

  // A new connection may lead to another server, or to a database that was dropped and restored.
  const isInspected = (): boolean => inspectedAt === db.closedConnections();

  function learn(counter: number): void {
    known = Math.max(known, counter);
  }

  const isCurrent = (expected: number): Fragment =>
    sql`(select counter >= ${expected} and not restored from timeline where one) as is_current`;

  /** Throws, unless the restored database holds nothing that could be read again. */
  async function handleRestore(sign: keyof typeof MESSAGES, isWhole = true): Promise<void> {
    if (isWhole && !(await mayHoldReadableSecrets(db))) {
      await acceptDatabase(db, location);
      log.warn('the database was moved or restored, but holds no readable secret; service continues');
      return;
    }
    if (reported !== sign) log.error(MESSAGES[sign]);
    reported = sign;
    inspectedAt = undefined;
    throw new DatabaseRestored(sign);
  }

  async function checkCounter(): Promise<void> {
    const expected = known;
    const [[seen]] = await Promise.all([run(sql`select ${isCurrent(expected)}`), db.assertWritable()]);
    if (seen?.is_current) return;
    // This is an update, so that a standby that merely lags fails as read-only and isn't reported as restored. It also
    // stores the expected value, so that `acceptDatabase` advances past it.
    const [row] = await run(sql<{ restored: boolean }[]>`
      update timeline set restored = restored or counter < ${expected}, counter = greatest(counter, ${expected})
      where one returning restored`);
    if (row?.restored !== false) await handleRestore('counter_fell', row !== undefined);
  }

  async function inspect(): Promise<void> {
    const closedConnections = db.closedConnections();
    await prerequisite?.();
    const hasCounter = known > 0;
    // The location is read first, so that the counter is checked on a timeline that is at least as new.
    const { change, record } = await location.look();
    await checkCounter();
    // An intact counter shows that the new timeline has lost nothing, as after a synchronous failover. Recording it
    // admits the nodes that have no counter to compare.
    if (change === 'timeline_rose' && hasCounter) await record();
    else if (change !== 'none') await handleRestore(change);
    inspectedAt = closedConnections;
    reported = undefined;
  }

  const verify = (): Promise<void> => (isInspected() ? checkCounter() : inspect());

  return {
    verify,
    inspect,
    learn,
    known: () => known,
    beforeStoring: async () => (isInspected() ? undefined : inspect()),

    // The counter is read with each secret, and not once for each connection. A pooler or pg_restore can change the
    // database behind a connection, and in a Citus cluster a single worker may have been restored.
    async lookUp(select) {
      const [row] = await select(isCurrent(known));
      if (row?.is_current && isInspected()) return row;
      await verify();
      if (!row) return undefined;
      const [again] = await select(isCurrent(known));
      if (again && !again.is_current) throw new DatabaseRestored('counter_fell');
      return again;
    },

    async advance() {
      await inspect();
      const [row] = await run(sql<{ counter: number }[]>`
        update timeline set counter = counter + 1 where one and counter >= ${known} and not restored
        returning counter::float8`);
      if (!row) return checkCounter();
      learn(row.counter);
      await location.renew();
    },
  };
}
