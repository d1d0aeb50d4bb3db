import { availableParallelism } from 'node:os';
import type { PoolLimits } from '../db/database.js';
import type { BudgetLimits } from '../http/budget.js';
import type { SlotLimits } from '../http/slots.js';
import type { WatchLimits } from '../secrets/watch.js';
import type { Settings } from './settings/index.js';

const MIB = 1024 * 1024;

/** The limits that aren't settings. docs/operations.md lists them. */
export interface Limits extends BudgetLimits, SlotLimits, PoolLimits, WatchLimits {
  hashesRunning: number;
  hashesWaiting: number;
  /** How many parts of large files all transfers together hold in memory. */
  partBuffers: number;
  /** From this much resident memory, the node takes on less at once. */
  highMemoryBytes: number;
  /** For one call to the file store. */
  storeMs: number;
  headersMs: number;
  /** How long an idle connection stays open. */
  keepAliveMs: number;
  pingMs: number;
  databaseWaitMs: number;
  drainMs: number;
  certificatePollMs: number;
}

export function defaultLimits({ MAX_SECRET_BYTES, DATABASE_URL, TRUSTED_PROXIES }: Settings): Limits {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || 4;
  // One of libuv's threads stays free for DNS and files.
  const hashesRunning = Math.max(1, Math.min(availableParallelism(), threads - 1));
  const bodyBytes = Math.max(32 * MIB, 3 * MAX_SECRET_BYTES);
  return {
    hashesRunning,
    hashesWaiting: 128,
    bodyBytes,
    // 320 MiB with the default settings on two cores, which a node reaches only with several bounds in use at once.
    highMemoryBytes: (128 + 64 * Math.max(1, hashesRunning - 1)) * MIB + 4 * bodyBytes,
    lagMs: 1000,
    stallMs: 20_000,
    transfers: 32,
    // Well within the 20 seconds that our clients wait for an answer.
    slotWaitMs: 5000,
    partBuffers: 64,
    storeMs: 10_000,
    headersMs: 10_000,
    // A proxy must close first, or it sends a request as we close. Most wait a minute, and Google's load balancer ten.
    keepAliveMs: TRUSTED_PROXIES.length > 0 ? 620_000 : 65_000,
    watchersPerSecret: 32,
    watchersPerNode: 5000,
    pollMs: 500,
    pingMs: 15_000,
    databaseWaitMs: 20_000,
    // A few pipelined connections cost less than many. A database that is slow to commit needs more.
    connections: Number(/[?&]max=(\d+)/.exec(DATABASE_URL ?? '')?.[1]) || 4,
    statementMs: 4000,
    // Within the ten seconds that Docker waits before it kills.
    drainMs: 8000,
    certificatePollMs: 2000,
  };
}
