// The node's only timer for housekeeping: it increments the restore counter, deletes what has expired, and cleans the
// file store.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { EnvelopeError } from '../crypto/primitives.js';
import { assertClocksAgree } from '../db/clock.js';
import type { Job } from '../db/fragments.js';
import { type Cleanup, deleteDropped, deleteOrphans } from '../files/cleanup.js';
import type { UploadContext } from '../files/context.js';
import { loadRestoreCounter, saveRestoreCounter } from '../files/stores/restore-counter.js';
import type { SecretContext } from '../secrets/context.js';
import { DatabaseRestored } from '../secrets/restore-guard.js';
import { SECRET_JOBS, UPLOAD_JOBS } from '../secrets/sweep-jobs.js';
import { createJobRunner } from './jobs.js';

/** Looking for orphaned uploads lists the whole store, so it is done rarely. */
const ORPHANS_EVERY_MS = 3600_000;
/** How long the server waits at startup for a file store that doesn't respond. */
const LOAD_COUNTER_MS = 5000;

const STATEMENT_MS = 10_000;
/** A job that meets a lock gives up its turn. */
const SESSION = { lock_timeout: '1s' };

export interface SweeperOptions {
  /** In seconds. */
  interval: number;
  jobs: Record<string, Job>;
  log: Logger;
  onSwept(job: string, rows: number): void;
  onFailed(): void;
}

export interface Sweeper {
  /** Resolves once the sweep at startup has given each job a turn, or has failed. */
  firstSweep: Promise<void>;
  /** Runs one more sweep, and also waits for the clean-up of the file store. */
  sweepNow(): Promise<void>;
  stop(): Promise<void>;
}

/** Resolves once the node has checked, as far as it can yet, whether its database was restored. */
export async function startSweeper(secrets: SecretContext, options: SweeperOptions): Promise<Sweeper> {
  const { uploads, restoreGuard } = secrets;
  // The jobs have their own connection, so that no request waits behind one.
  const db = secrets.db.separate('sweep', STATEMENT_MS, SESSION);
  const { interval, log, onSwept, onFailed } = options;
  const jobs = { ...SECRET_JOBS, ...(uploads && UPLOAD_JOBS), ...options.jobs };
  const stopper = new AbortController();
  const { signal } = stopper;
  const runner = createJobRunner(db, jobs, {
    signal,
    onSwept,
    onFailed: (job, error) => logFailure(`can't sweep ${job}`)(error),
  });
  let orphansDueAt = 0;
  let storeCleanup: Promise<void> | undefined;

  function logFailure(message: string): (error: Error) => void {
    return (error) => {
      if (signal.aborted) return;
      onFailed();
      const needsOperator = error instanceof DatabaseRestored || error instanceof EnvelopeError;
      log[needsOperator ? 'error' : 'warn']({ cause: error.message }, message);
    };
  }

  function report(job: string, { cleared, failures }: Cleanup): void {
    onSwept(job, cleared);
    if (failures[0]) logFailure(`can't delete the parts of ${failures.length} upload(s) yet`)(failures[0]);
  }

  async function cleanStore(uploads: UploadContext): Promise<void> {
    // A restored database would make every newer upload look orphaned, so check for a restore before deleting anything.
    restoreGuard.learn(await loadRestoreCounter(uploads.store));
    await restoreGuard.verify();
    await saveRestoreCounter(uploads.store, restoreGuard.known()).catch(logFailure("can't write to the file store"));
    report('parts', await deleteDropped(uploads, signal));
    if (performance.now() < orphansDueAt) return;
    report('orphans', await deleteOrphans(uploads, signal));
    orphansDueAt = performance.now() + ORPHANS_EVERY_MS;
  }

  async function sweepOnce(): Promise<void> {
    await runner.runEach();
    await assertClocksAgree(db).catch(logFailure('receipts and audit entries are kept until the clocks agree'));
    if (!uploads) return;
    // This runs in the background, so that a slow or unavailable store delays nothing else.
    storeCleanup ??= cleanStore(uploads)
      .catch(logFailure("can't sweep the file store"))
      .finally(() => {
        storeCleanup = undefined;
      });
  }

  /** Until the node knows a counter, it asks the file store for one first. */
  async function advance(): Promise<void> {
    if (uploads && restoreGuard.known() === 0) {
      const loaded = loadRestoreCounter(uploads.store).then(
        restoreGuard.learn,
        logFailure("can't read the file store"),
      );
      await Promise.race([loaded, sleep(LOAD_COUNTER_MS, undefined, { ref: false })]);
    }
    await restoreGuard.advance();
  }

  /**
   * A sweep runs only after the restore counter was incremented successfully, so a restored database is left unchanged.
   */
  function sweepAfter(increment: Promise<void>): Promise<void> {
    return increment.then(sweepOnce).catch(logFailure("can't sweep"));
  }

  async function keepSweeping(): Promise<void> {
    for (;;) {
      await sleep(interval * 1000, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await sweepAfter(advance());
    }
  }

  const firstIncrement = advance();
  const firstSweep = sweepAfter(firstIncrement);
  void firstSweep.then(keepSweeping);
  await firstIncrement.catch(() => {});
  return {
    firstSweep,
    async sweepNow() {
      await storeCleanup;
      await advance();
      await sweepOnce();
      await runner.finished();
      await storeCleanup;
    },
    stop() {
      stopper.abort();
      return db.close();
    },
  };
}
