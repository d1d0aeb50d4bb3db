import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from './database.js';

const POLL_MS = 25;
const GIVE_UP_MS = 60_000;

/**
 * Resolves once nothing that was sent on `pool` until now can still commit, and every transaction that is open now has
 * ended. A statement that timed out may not even have begun, because it can wait in a socket's buffer. So this closes
 * the pool's connections, and waits for their processes to exit. `watcher` must be a superuser's only connection.
 */
export async function outlastStatements(pool: Database, watcher: Database, signal: AbortSignal): Promise<void> {
  const { sql, run } = watcher;
  const poolName = pool.sql.options.connection.application_name ?? '';
  const activity = (): Promise<{ pid: number; since: string }[]> =>
    run(sql`
      select pid, (case when application_name = ${poolName} then backend_start else xact_start end)::text as since
      from pg_stat_activity
      where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()
        and (application_name = ${poolName} or xact_start is not null)`);

  const earlier = await activity();
  pool.sql.close().catch(() => {});
  for (const deadline = performance.now() + GIVE_UP_MS; ; await sleep(POLL_MS, undefined, { signal })) {
    const left = (await activity()).find((now) =>
      earlier.some(({ pid, since }) => pid === now.pid && since === now.since),
    );
    if (!left) return;
    if (performance.now() > deadline) throw new Error(`the database process ${left.pid} has a long transaction open`);
  }
}
