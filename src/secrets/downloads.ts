// Stops this node's running downloads of a secret once any node has revoked or destroyed it.
import type { Database } from '../db/database.js';
import { IS_WITHDRAWN } from './life-cycle.js';

export interface Downloads {
  /** Calls `stop` if the secret is withdrawn. Returns the function to call when the download has ended. */
  watch(id: string, stop: () => void): () => void;
  close(): void;
}

export function createDownloads({ sql, run }: Database, pollMs: number, onError: (error: Error) => void): Downloads {
  const running = new Map<() => void, string>();
  let polling = false;

  async function poll(): Promise<void> {
    const rows = await run(sql<{ id: string }[]>`
      select id from secrets where id = any(${[...running.values()]}::uuid[]) and ${IS_WITHDRAWN.in(sql)}`);
    for (const [stop, id] of running) if (rows.some((row) => row.id === id)) stop();
  }

  const timer = setInterval(async () => {
    if (polling || running.size === 0) return;
    polling = true;
    await poll().catch(onError);
    polling = false;
  }, pollMs);

  return {
    watch(id, stop) {
      running.set(stop, id);
      return () => running.delete(stop);
    },
    close: () => clearInterval(timer),
  };
}
