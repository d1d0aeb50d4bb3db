import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Sql } from 'postgres';
import { type Database, DatabaseError, openDatabase, type PoolLimits, pool } from './database.js';
import { migrate } from './migrate.js';

/** Errors of a database that may still be coming up, as opposed to a wrong password or name. */
const MAY_PASS = /^(E(CONN|NOENT|NOTFOUND|AI_AGAIN|HOST|NET|PIPE|TIMEDOUT)|CONNECT|QUERY_TIMEOUT|57P0|53300|08)/;

interface Facts {
  pooled: boolean;
  /** The durability settings that are off. */
  off: string[];
}

async function inspect(sql: Sql): Promise<Facts> {
  const result = await sql`
    select pg_backend_pid() as pid, current_setting('server_version_num')::int as version,
      current_setting('fsync') as fsync, current_setting('synchronous_commit') as synchronous_commit`;
  const [row] = result;
  if (!row || row.version < 150_000) throw new Error('Readonce needs PostgreSQL 15 or later');
  return {
    // A pooler greets its clients with a process id of its own making. Older ones can't keep prepared statements.
    pooled: row.pid !== result.state.pid,
    off: ['fsync', 'synchronous_commit'].filter((setting) => row[setting] === 'off'),
  };
}

async function prepare(url: string): Promise<Facts> {
  const sql = pool(url, { max: 1, prepare: false });
  try {
    // A migration may take long, but a database that can't answer this has gone silent.
    const silence = setTimeout(() => sql.end({ timeout: 0 }), 5000);
    const facts = await inspect(sql).finally(() => clearTimeout(silence));
    await migrate(sql);
    return facts;
  } finally {
    await sql.end({ timeout: 0 });
  }
}

/** Waits for the database to come up, migrates it and opens the pool that requests use. */
export async function connect(
  url: string,
  log: Logger,
  limits: PoolLimits & { databaseWaitMs: number },
): Promise<Database> {
  const giveUp = performance.now() + limits.databaseWaitMs;
  for (let attempt = 0; ; attempt++) {
    try {
      const { pooled, off } = await prepare(url);
      for (const setting of off) log.warn(`${setting} is off: after a database crash, a secret may be read twice`);
      return openDatabase(url, limits, pooled);
    } catch (error) {
      const { code, message } = DatabaseError.from(error);
      if (!MAY_PASS.test(code)) throw new Error(`can't use the database: ${message}`);
      if (performance.now() > giveUp) throw new Error(`can't reach the database in DATABASE_URL: ${message}`);
      if (attempt === 0) log.info({ cause: message }, 'waiting for the database');
      await sleep(250);
    }
  }
}
