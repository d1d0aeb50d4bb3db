import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import {
  type ConnectionConfig,
  type Database,
  DatabaseError,
  openDatabase,
  openPool,
  type PoolLimits,
} from './database.js';
import { assertShardsCommitDurably } from './durability.js';
import { grantWarnings } from './grants.js';
import { migrate } from './migrate.js';
import { probe } from './probe.js';
import { pathOf } from './schema.js';
import { readUrl } from './url.js';

/** Errors from a database that may still be starting, as opposed to a wrong password or name. */
const TRANSIENT = /^(E(CONN|NOENT|NOTFOUND|AI_AGAIN|HOST|NET|PIPE|TIMEDOUT)|CONNECT|QUERY_TIMEOUT|57P0|57014|53300|08)/;
const LOCKED = /^(55P03|40P01)$/;

/** Migrates the database. Returns the config with its `search_path` set, and warnings about other roles' privileges. */
async function prepare(
  config: ConnectionConfig,
  attempt: number,
): Promise<{ config: ConnectionConfig; warnings: string[] }> {
  const { target, session } = config;
  const sql = openPool(config, { max: 1, prepare: false });
  try {
    const place = { schema: target.schema, hasSearchPath: 'search_path' in session };
    // Other nodes' statements queue behind a transaction that waits for a lock, so keep the wait short. Autovacuum
    // releases its lock only to a transaction that has waited for a second, so every fourth try waits longer than that.
    const lockMs = attempt % 4 === 3 ? 1250 : 250;
    const schema = await migrate(sql, { place, session, lockMs });
    await assertShardsCommitDurably(sql, schema);
    return {
      config: { ...config, session: { ...session, search_path: pathOf(schema) } },
      warnings: await grantWarnings(sql, schema),
    };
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
  const target = readUrl(url);
  const deadline = performance.now() + limits.databaseWaitMs;
  for (let attempt = 0; ; attempt++) {
    try {
      const { config, warnings, unknown } = await probe(target);
      const prepared = await prepare(config, attempt);
      for (const warning of [...warnings, ...prepared.warnings]) log.warn(warning);
      if (unknown.length > 0) {
        log.warn(target.passwordInQuery ? {} : { parameters: unknown }, 'ignoring unknown parameters of DATABASE_URL');
      }
      return openDatabase(prepared.config, limits);
    } catch (error) {
      const { code, message } = DatabaseError.from(error);
      const locked = LOCKED.test(code);
      if (!locked && !TRANSIENT.test(code)) throw new Error(`can't use the database: ${message}`);
      if (performance.now() > deadline) {
        throw new Error(
          locked
            ? "can't migrate the database: a long transaction, a dump or another node's migration holds a lock on " +
                "Readonce's tables; start again once it has ended (pg_stat_activity shows it)"
            : `can't reach the database in DATABASE_URL: ${message}`,
        );
      }
      if (attempt === 0) log.info({ cause: message }, 'waiting for the database');
      // After a lock timeout, pause longer, so that the statements that queued behind this node can run.
      await sleep(locked ? 750 : 250);
    }
  }
}
