// Makes the first connection, to learn whether the other end is a pooler, and which TLS mode and settings it accepts.
import type { Sql } from 'postgres';
import { isLoopback } from '../protocol/loopback.js';
import { type ConnectionConfig, DatabaseError, openPool } from './database.js';
import { commitMode } from './durability.js';
import { type Session, sessionFor } from './session.js';
import { settingsIn, type Target } from './url.js';

export interface Probed {
  config: ConnectionConfig;
  /** Warnings about unsafe settings of the database or the connection, each with its remedy. */
  warnings: string[];
  /** The URL's parameters that neither Readonce nor the server recognises. */
  unknown: string[];
}

interface ServerInfo {
  pid: number;
  version: number;
  fsync: string;
  synchronous_commit: string;
  neon: boolean;
  encrypted: boolean | null;
}

const CLEARTEXT =
  'the connection to the database crosses the network unencrypted; add sslmode=verify-full to DATABASE_URL';

const NO_FSYNC = 'fsync is off: after a power cut, a secret may be read twice; turn it on';

function isCleartext({ options }: Sql, { tls }: Target, encrypted: boolean | null): boolean {
  if (options.path || options.host.every((host) => host.startsWith('/') || isLoopback(host))) return false;
  return tls === 'prefer' ? encrypted === false : !tls;
}

async function inspect(sql: Sql, target: Target): Promise<Probed> {
  const { facts, settings } = await sql.begin('isolation level read committed', async (transaction) => {
    await transaction`set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 0`.simple();
    return {
      facts: await transaction<[ServerInfo]>`
        select pg_backend_pid() as pid, current_setting('server_version_num')::int as version,
          current_setting('fsync') as fsync, current_setting('synchronous_commit') as synchronous_commit,
          coalesce(current_setting('neon.timeline_id', true), '') <> '' as neon,
          (select ssl from pg_stat_ssl where pid = pg_backend_pid()) as encrypted`,
      settings: await transaction`
        select lower(name) as name from pg_settings where context in ('user', 'superuser')`,
    };
  });
  const [{ pid, version, fsync, synchronous_commit, neon, encrypted }] = facts;
  if (version < 150_000) throw new Error('Readonce needs PostgreSQL 15 or later');

  // A pooler gives its clients a made-up process id, which differs from the real backend's.
  const pooled = target.pooled || pid !== facts.state.pid;
  const names = new Set(['role', ...settings.map((row) => row.name)]);
  const isSetting = (name: string): boolean => names.has(name) || /^[a-z_]\w*(\.[a-z_]\w*)+$/.test(name);
  // A pooler may have ignored `options`. On a direct connection the server has applied the settings in it, so the
  // session's defaults must not override them.
  const given = { ...(pooled ? {} : settingsIn(target.options)), ...target.others };
  const requested: Session = Object.fromEntries(Object.entries(given).filter(([name]) => isSetting(name)));
  const commits = commitMode(synchronous_commit, requested.synchronous_commit);
  // Neon's storage makes commits durable, and its PostgreSQL runs without fsync.
  const lacksFsync = fsync === 'off' && !neon;
  // Behind a pooler, pg_stat_ssl describes the pooler's connection and not ours.
  const cleartext = isCleartext(sql, target, pooled ? null : encrypted);
  return {
    config: { target, pooled, session: { ...sessionFor(version, requested), synchronous_commit: commits } },
    warnings: [...(lacksFsync ? [NO_FSYNC] : []), ...(cleartext ? [CLEARTEXT] : [])],
    unknown: Object.keys(target.others).filter((name) => !isSetting(name)),
  };
}

export async function probe(target: Target): Promise<Probed> {
  const sql = openPool({ target, pooled: true, session: {} }, { max: 1 });
  // Give up on a database that accepts the connection and then doesn't answer.
  const timeout = setTimeout(() => sql.end({ timeout: 0 }), 5000);
  try {
    return await inspect(sql, target);
  } catch (error) {
    const { code, message } = DatabaseError.from(error);
    // Some providers require TLS, but don't say so in the URLs that they hand out.
    if (target.tls === undefined && (code === '28000' || /\b(SSL|TLS|insecure)\b/.test(message))) {
      return probe({ ...target, tls: 'prefer' });
    }
    // PgBouncer refuses `options`, so the settings in it are sent with each transaction instead.
    if (target.options && /unsupported (startup parameter|options)/.test(message)) {
      return probe({ ...target, options: undefined, others: { ...settingsIn(target.options), ...target.others } });
    }
    throw error;
  } finally {
    clearTimeout(timeout);
    await sql.end({ timeout: 0 });
  }
}
