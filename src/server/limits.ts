import { availableParallelism } from 'node:os';
import type { PoolLimits } from '../db/database.js';
import type { WatchLimits } from '../events/watch.js';
import type { TransferLimits } from '../limits/allowance.js';
import type { Settings } from './settings/index.js';

const MIB = 1024 * 1024;

/** The limits that aren't settings. docs/operations.md lists those that an operator may meet. */
export interface Limits extends TransferLimits, PoolLimits, WatchLimits {
  hashesRunning: number;
  hashesWaiting: number;
  /** How many parts of large files all transfers together hold in memory, beyond one each. */
  partBuffers: number;
  /** Above this resident memory, the node admits fewer bodies and hashes at once. */
  highMemoryBytes: number;
  /** The timeout for one call to the file store. */
  storeMs: number;
  headersMs: number;
  /** How long an idle connection stays open. */
  keepAliveMs: number;
  pingMs: number;
  databaseWaitMs: number;
  /** For how long a claim is sent again while its outcome is unknown. */
  resendMs: number;
  drainMs: number;
  /** How long a stop waits for the last rotation of the node's own keys. */
  lastRotationMs: number;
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
    // This is 288 MiB with the default settings on two cores. A node reaches it only if several limits are reached at
    // once.
    highMemoryBytes: (96 + 64 * Math.max(1, hashesRunning - 1)) * MIB + 4 * bodyBytes,
    stallMs: 20_000,
    transfers: 32,
    partBuffers: 56,
    storeMs: 10_000,
    headersMs: 10_000,
    // A proxy must close an idle connection first, or it may send a request just as we close it. Most proxies wait for
    // a minute, and Google's load balancer for ten.
    keepAliveMs: TRUSTED_PROXIES.length > 0 ? 620_000 : 65_000,
    watchersPerSecret: 32,
    watchersPerNode: 5000,
    pollMs: 500,
    pingMs: 15_000,
    databaseWaitMs: 20_000,
    // A few pipelined connections cost less than many. A database that is slow to commit needs more.
    connections: Number(/[?&]max=(\d+)/.exec(DATABASE_URL ?? '')?.[1]) || 4,
    statementMs: 4000,
    resendMs: 30_000,
    // These two are within the ten seconds that Docker waits before it sends SIGKILL.
    drainMs: 8000,
    lastRotationMs: 1000,
    certificatePollMs: 2000,
  };
}
