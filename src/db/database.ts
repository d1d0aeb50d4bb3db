import { setImmediate as nextTurn } from 'node:timers/promises';
import postgres, { type Notice, type Options, type PendingQuery, type Row, type RowList, type Sql } from 'postgres';
import { type Sent, sendPooled } from './pooled.js';
import type { Session } from './session.js';
import type { Target } from './url.js';

const READ_ONLY = '25006';
const TIMED_OUT = 'TIMED_OUT';
/** The SQLSTATE classes in which Citus reports a worker's lost connection, shutdown or cancel. */
const INTERRUPTED = /^(08|57|XX)/;

/**
 * A warning from one of these PostgreSQL routines means that a commit reported success, although a standby or a Citus
 * worker may lack it.
 */
const UNCONFIRMED_COMMITS: Record<string, string> = {
  // The commit was cancelled while it waited for a synchronous standby.
  SyncRepWaitForLSN: "the standby hasn't confirmed a commit",
  // Citus lost a worker during a two-phase commit. Until that worker recovers, a new secret's reader would get 404.
  FinishRemoteTransactionCommit: "a worker hasn't confirmed a commit",
};

/**
 * A statement failed, or its outcome is unknown. This keeps only what is safe to log, since a driver's error can
 * contain rows.
 */
export class DatabaseError extends Error {
  constructor(
    readonly code: string,
    message: string,
    /** Whether the statement certainly had no effect. Otherwise it may have committed, or may still do so. */
    readonly rolledBack = false,
  ) {
    super(message);
  }

  static from(error: unknown): DatabaseError {
    const { code = 'UNKNOWN', message, severity } = error as NodeJS.ErrnoException & { severity?: string };
    return new DatabaseError(code, message || code, severity === 'ERROR' && !INTERRUPTED.test(code));
  }
}

/**
 * Rethrows a `DatabaseError` with a message that mentions the database. The driver's "read ECONNRESET" alone doesn't
 * tell an operator which connection was reset.
 */
export function rethrowAsDatabaseFailure(error: unknown): never {
  throw error instanceof DatabaseError ? new Error(`can't use the database: ${error.message}`) : error;
}

export interface Database {
  /** Builds a statement. Send it with `run`. */
  sql: Sql;
  /** Sends a statement at most once, without retries, and waits no longer than the deadline. Throws `DatabaseError`. */
  run<T extends Row[]>(statement: PendingQuery<T>, timings?: { database: number }): Promise<RowList<T>>;
  /** Throws `DatabaseError` unless the database answers and takes writes. */
  assertWritable(): Promise<void>;
  /** Resolves once every statement that was requested up to the end of this turn of the event loop has finished. */
  settled(): Promise<void>;
  /** How many of the pool's connections have closed so far. */
  closedConnections(): number;
  /** Opens one more connection to the same database, for slow work that requests must not queue behind. */
  separate(purpose: string, statementMs: number, session?: Session): Database;
  close(): Promise<void>;
}

export interface PoolLimits {
  connections: number;
  statementMs: number;
  /** After this many seconds without a statement, a connection is closed. By default it stays open. */
  idleSeconds?: number;
}

/** How to reach the database, and the settings that statements run under. */
export interface ConnectionConfig {
  target: Target;
  pooled: boolean;
  session: Session;
}

export function pool(url: string, options: Options<Record<string, never>>): Sql {
  return postgres(url, {
    connect_timeout: 2,
    cancel_timeout: 1,
    // The driver's own backoff grows to 20 seconds, which would prolong an outage by that much.
    backoff: () => 0.2,
    fetch_types: false,
    onnotice: () => {},
    ...options,
  });
}

export function openPool({ target, pooled, session }: ConnectionConfig, options: Options<Record<string, never>>): Sql {
  const { url, tls = false, applicationName, options: given } = target;
  const connection = { application_name: applicationName, ...(given && { options: given }), ...(!pooled && session) };
  // A connection pooler may keep neither prepared statements nor settings, and some mishandle pipelining.
  const poolerOptions = pooled ? { prepare: false, max_pipeline: 1 } : { max_pipeline: 16 };
  return pool(url, { ssl: tls, connection, ...poolerOptions, ...options });
}

export function openDatabase(
  config: ConnectionConfig,
  { connections, statementMs, idleSeconds }: PoolLimits,
): Database {
  let closedConnections = 0;
  const sql = openPool(config, {
    max: connections,
    onnotice,
    onclose: () => closedConnections++,
    ...(idleSeconds && { idle_timeout: idleSeconds }),
  });
  /** For each statement in flight, the function that rejects it. */
  const inFlight = new Set<(error: DatabaseError) => void>();
  const pooledSession =
    config.session.statement_timeout === '0'
      ? { ...config.session, statement_timeout: `${statementMs}` }
      : config.session;
  const running = new Set<Promise<unknown>>();
  let turn: Promise<void> | undefined;
  let reconnectedAt = Number.NEGATIVE_INFINITY;

  // The warning doesn't say which commit it is about, so every statement in flight must be treated as failed.
  function onnotice({ routine = '' }: Notice): void {
    const reason = UNCONFIRMED_COMMITS[routine];
    if (reason) for (const fail of inFlight) fail(new DatabaseError('UNREPLICATED', reason));
  }

  /**
   * Recycles the pool's connections after a read-only error or a timeout, and returns the error. A connection to a
   * demoted or unreachable primary never recovers, but a new connection may reach the new primary.
   */
  function reconnectIfStale(error: DatabaseError): DatabaseError {
    if ((error.code === READ_ONLY || error.code === TIMED_OUT) && performance.now() - reconnectedAt > 500) {
      reconnectedAt = performance.now();
      sql.close().catch(() => {});
    }
    return error;
  }

  async function send<T extends Row[]>(statement: PendingQuery<T>, timings = { database: 0 }): Promise<RowList<T>> {
    const started = performance.now();
    // Send all statements from one turn of the event loop together, which takes fewer writes.
    turn ??= nextTurn().then(() => {
      turn = undefined;
    });
    await turn;
    return new Promise((resolve, reject) => {
      const sent: Sent<RowList<T>> = config.pooled ? sendPooled(sql, pooledSession, statement) : statement;
      const deadline = setTimeout(() => {
        // The cancel request fails too if the database is unreachable.
        sent.cancel().catch(() => {});
        fail(new DatabaseError(TIMED_OUT, `no answer within ${statementMs} ms`));
      }, statementMs);
      /** Returns false if the statement has ended already. */
      function end(): boolean {
        clearTimeout(deadline);
        if (inFlight.has(fail)) timings.database += performance.now() - started;
        return inFlight.delete(fail);
      }
      function fail(error: unknown): void {
        if (end()) reject(reconnectIfStale(DatabaseError.from(error)));
      }
      inFlight.add(fail);
      sent.then((rows) => end() && resolve(rows), fail);
    });
  }

  function run<T extends Row[]>(statement: PendingQuery<T>, timings?: { database: number }): Promise<RowList<T>> {
    const result = send(statement, timings);
    const forget = (): boolean => running.delete(result);
    running.add(result);
    result.then(forget, forget);
    return result;
  }

  return {
    sql,
    run,
    async settled() {
      // A batch calls `run` one turn of the event loop later than a single statement does.
      await nextTurn().then(() => nextTurn());
      await Promise.allSettled([...running]);
    },
    async assertWritable() {
      const [row] = await run(sql<{ mode: string }[]>`select current_setting('transaction_read_only') as mode`);
      if (row?.mode !== 'off') throw reconnectIfStale(new DatabaseError(READ_ONLY, 'the database is read-only'));
    },
    closedConnections: () => closedConnections,
    separate(purpose, statementMs, session) {
      const target = { ...config.target, applicationName: `${config.target.applicationName} (${purpose})` };
      return openDatabase(
        { ...config, target, session: { ...config.session, ...session } },
        { connections: 1, statementMs, idleSeconds: 2 },
      );
    },
    close: () => sql.end({ timeout: 1 }),
  };
}
