// The node's one timer for housekeeping: the database's counter, what has lapsed, and the file store.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Job } from '../db/fragments.js';
import type { SecretContext } from '../secrets/context.js';
import { DatabaseRestored } from '../secrets/restore-guard.js';
import { sweep } from '../secrets/sweep.js';
import { UPLOAD_JOBS } from '../secrets/sweep-jobs.js';
import { recallCounter, rememberCounter } from '../storage/stores/witness.js';
import { type Cleanup, deleteDropped, deleteOrphans, stopDownloads } from '../uploads/cleanup.js';
import type { UploadContext } from '../uploads/context.js';

/** Looking for orphans lists the whole store. */
const ORPHANS_EVERY_MS = 3600_000;
/** How long a start waits for a file store that doesn't answer. */
const RECALL_MS = 5000;

export interface SweeperOptions {
  /** In seconds. */
  interval: number;
  jobs: Record<string, Job>;
  log: Logger;
  onSwept(job: string, rows: number): void;
  onFailed(): void;
}

export interface Sweeper {
  /** Sweeps once more, and waits for the file store's part too. */
  sweepNow(): Promise<void>;
  stop(): void;
}

/** Resolves once the node knows whether its database went back in time, as far as it can tell yet. */
export async function startSweeper(secrets: SecretContext, options: SweeperOptions): Promise<Sweeper> {
  const { db, uploads, restoreGuard } = secrets;
  const { interval, log, onSwept, onFailed } = options;
  const jobs = uploads ? { ...UPLOAD_JOBS, ...options.jobs } : options.jobs;
  const stopper = new AbortController();
  const { signal } = stopper;
  let orphansDueAt = 0;
  let tidying: Promise<void> | undefined;

  function complain(message: string): (error: Error) => void {
    return (error) => {
      if (signal.aborted) return;
      onFailed();
      log[error instanceof DatabaseRestored ? 'error' : 'warn']({ cause: error.message }, message);
    };
  }

  function report(job: string, { cleared, failures }: Cleanup): void {
    onSwept(job, cleared);
    if (failures[0]) complain(`can't delete the parts of ${failures.length} upload(s) yet`)(failures[0]);
  }

  async function tidyStore(uploads: UploadContext): Promise<void> {
    // An old copy of the database takes every newer upload for an orphan, so nothing is deleted on its word.
    restoreGuard.learn(await recallCounter(uploads.store));
    await restoreGuard.verify();
    await rememberCounter(uploads.store, restoreGuard.known()).catch(complain("can't write to the file store"));
    report('parts', await deleteDropped(uploads, signal));
    if (performance.now() < orphansDueAt) return;
    report('orphans', await deleteOrphans(uploads, signal));
    orphansDueAt = performance.now() + ORPHANS_EVERY_MS;
  }

  async function sweepOnce(): Promise<void> {
    await sweep(db, { jobs, signal, onSwept });
    if (!uploads) return;
    await stopDownloads(uploads);
    // In the background, so that a store that is slow or down holds nothing else up.
    tidying ??= tidyStore(uploads)
      .catch(complain("can't sweep the file store"))
      .finally(() => {
        tidying = undefined;
      });
  }

  /** Each sweep follows a raise of the counter, so a database that went back in time is left as it is. */
  async function keepSweeping(firstRaise: Promise<void>): Promise<void> {
    let raise = firstRaise;
    for (;;) {
      await raise.then(sweepOnce).catch(complain("can't sweep"));
      await sleep(interval * 1000, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      raise = restoreGuard.advance();
    }
  }

  if (uploads) {
    const recalled = recallCounter(uploads.store).then(restoreGuard.learn, complain("can't read the file store"));
    await Promise.race([recalled, sleep(RECALL_MS, undefined, { ref: false })]);
  }
  const firstRaise = restoreGuard.advance();
  void keepSweeping(firstRaise);
  await firstRaise.catch(() => {});
  return {
    async sweepNow() {
      await tidying;
      await restoreGuard.advance();
      await sweepOnce();
      await tidying;
    },
    stop: () => stopper.abort(),
  };
}
