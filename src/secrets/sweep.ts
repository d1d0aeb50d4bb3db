// Runs the sweeper's jobs in batches that leave the database to requests most of the time.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import { SECRET_JOBS } from './sweep-jobs.js';

const SMALLEST_BATCH = 10;
const LARGEST_BATCH = 500;
const QUICK_MS = 250;
/** After a full batch, the sweeper rests this many times as long as the batch took. */
const REST = 4;

export interface SweepOptions {
  /** Besides those of the secrets themselves. */
  jobs?: Record<string, Job>;
  signal?: AbortSignal;
  onSwept?: ((job: string, rows: number) => void) | undefined;
}

/** Runs until nothing is due. The jobs take turns, so that a backlog in one doesn't hold up the others. */
export async function sweep(db: Database, { jobs, signal, onSwept }: SweepOptions = {}): Promise<void> {
  const unfinished = new Map(Object.entries({ ...SECRET_JOBS, ...jobs }));
  // Rows may be megabytes each, so batches start small and grow only while they are quick.
  let limit = SMALLEST_BATCH;
  while (unfinished.size > 0) {
    const started = performance.now();
    for (const [name, job] of unfinished) {
      const { count } = await db.run(job(db.sql, limit));
      onSwept?.(name, count);
      // Also when another node was quicker with the same rows. That one goes on.
      if (count < limit) unfinished.delete(name);
    }
    const took = performance.now() - started;
    limit = took < QUICK_MS ? Math.min(limit * 2, LARGEST_BATCH) : SMALLEST_BATCH;
    if (unfinished.size > 0) await sleep(took * REST, undefined, { signal });
  }
}
