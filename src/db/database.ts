import postgres, { type PendingQuery, type Row, type RowList, type Sql } from 'postgres';

export const STATEMENT_DEADLINE_MS = 4000;

export const UNIQUE_VIOLATION = '23505';
const READ_ONLY = '25006';
const TIMED_OUT = 'TIMED_OUT';

/** A statement failed, or its outcome is unknown. It keeps only what is safe to log: a driver's error can hold rows. */
export class DatabaseError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }

  static from(error: unknown): DatabaseError {
    const { code = 'UNKNOWN', message } = error as NodeJS.ErrnoException;
    return new DatabaseError(code, message || code);
  }
}

export interface Database {
  /** Builds a statement. Send it with `run`. */
  sql: Sql;
  /** Sends a statement once and never again, and waits no longer than the deadline. Throws `DatabaseError`. */
  run<T extends Row[]>(statement: PendingQuery<T>, timings?: { database: number }): Promise<RowList<T>>;
  /** Throws `DatabaseError` unless the database answers and takes writes. */
  assertWritable(): Promise<void>;
  close(): Promise<void>;
}

export function pool(url: string, options: { max: number; prepare?: boolean }): Sql {
  return postgres(url, {
    connect_timeout: 2,
    cancel_timeout: 1,
    // The driver's own backoff grows to 20 seconds, which would outlast an outage by as much.
    backoff: () => 0.2,
    // Otherwise statements would wait behind one that is moving a large body or waiting for a lock.
    max_pipeline: 1,
    fetch_types: false,
    onnotice: () => {},
    connection: { application_name: 'readonce' },
    ...options,
  });
}

export function openDatabase(url: string, { pooled = false, deadlineMs = STATEMENT_DEADLINE_MS } = {}): Database {
  const sql = pool(url, { max: 10, ...(pooled && { prepare: false }) });
  let reconnectedAt = Number.NEGATIVE_INFINITY;

  /** A connection to a demoted or vanished primary never recovers; a new one may reach its successor. */
  function noticed(error: DatabaseError): DatabaseError {
    if ((error.code === READ_ONLY || error.code === TIMED_OUT) && performance.now() - reconnectedAt > 500) {
      reconnectedAt = performance.now();
      sql.close().catch(() => {});
    }
    return error;
  }

  // Not the driver's query_timeout: a commit that is cancelled while it waits for a synchronous standby reports
  // success, and a view that only the primary knows of must not be answered.
  function run<T extends Row[]>(statement: PendingQuery<T>, timings = { database: 0 }): Promise<RowList<T>> {
    const started = performance.now();
    return new Promise<RowList<T>>((resolve, reject) => {
      const deadline = setTimeout(() => {
        statement.cancel();
        reject(noticed(new DatabaseError(TIMED_OUT, `no answer within ${deadlineMs} ms`)));
      }, deadlineMs);
      statement
        .then(resolve, (error: unknown) => reject(noticed(DatabaseError.from(error))))
        .finally(() => clearTimeout(deadline));
    }).finally(() => {
      timings.database += performance.now() - started;
    });
  }

  return {
    sql,
    run,
    async assertWritable() {
      const [row] = await run(sql<{ mode: string }[]>`select current_setting('transaction_read_only') as mode`);
      if (row?.mode !== 'off') throw noticed(new DatabaseError(READ_ONLY, 'the database is read-only'));
    },
    close: () => sql.end({ timeout: 1 }),
  };
}
