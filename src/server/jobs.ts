// Runs the sweep's jobs in batches. A job that fails or has a backlog delays no other.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';

const MIN_BATCH = 10;
const MAX_BATCH = 500;
const QUICK_MS = 250;
/** After a turn of the backlogs, the runner pauses for this multiple of the time that it took. */
const PAUSE_FACTOR = 4;

export interface JobHooks {
  signal: AbortSignal;
  onSwept(job: string, rows: number): void;
  onFailed(job: string, error: Error): void;
}

export interface JobRunner {
  /** Gives each job one batch, in order. Those that have more to do go on in the background, and take turns. */
  runEach(): Promise<void>;
  /** Resolves once no job has a backlog. */
  finished(): Promise<void>;
}

export function createJobRunner(db: Database, jobs: Record<string, Job>, hooks: JobHooks): JobRunner {
  const { signal, onSwept, onFailed } = hooks;
  /** The jobs that have more to do, each with the size of its next batch. */
  const backlogs = new Map<string, { job: Job; limit: number }>();
  let working: Promise<void> | undefined;

  async function runBatch(name: string, job: Job, limit: number): Promise<void> {
    const started = performance.now();
    try {
      const { count } = await db.run(job(db.sql, limit));
      onSwept(name, count);
      // Rows may be megabytes each, so batches start small and grow only while they are quick.
      const next = performance.now() - started < QUICK_MS ? Math.min(limit * 2, MAX_BATCH) : MIN_BATCH;
      // Two nodes may divide a batch between them. The one that got at least half goes on.
      if (count < limit / 2) backlogs.delete(name);
      else backlogs.set(name, { job, limit: next });
    } catch (error) {
      backlogs.delete(name);
      onFailed(name, error as Error);
    }
  }

  async function workOnBacklogs(): Promise<void> {
    while (backlogs.size > 0 && !signal.aborted) {
      const started = performance.now();
      for (const [name, { job, limit }] of [...backlogs]) await runBatch(name, job, limit);
      await sleep((performance.now() - started) * PAUSE_FACTOR, undefined, { signal }).catch(() => {});
    }
    working = undefined;
  }

  return {
    async runEach() {
      for (const [name, job] of Object.entries(jobs)) {
        if (signal.aborted) return;
        if (!backlogs.has(name)) await runBatch(name, job, MIN_BATCH);
        if (backlogs.size > 0 && !signal.aborted) working ??= workOnBacklogs();
      }
    },
    finished: async () => working,
  };
}
