// Tracks the progress of request and response bodies, and chooses which transfer to evict when a limit is reached.
import type { Claim, FairPool, Standing } from './fair-pool.js';

/** A transfer that moves fewer bytes than this in `stallMs` counts as stalled. */
const STALL_BYTES = 4096;
/** A transfer is lagging if, within `lagMs`, it moves less than this fraction of the memory that it holds. */
const MIN_PROGRESS_FRACTION = 1 / 32;
/** Multiplies the time limits. A download gets longer, because it has already spent a view. */
const TIMEOUT_FACTOR = { upload: 1, download: 4 };

export type Direction = keyof typeof TIMEOUT_FACTOR;

export interface TransferLimits {
  /** An upload that lags for this long can be evicted by a request that needs its memory or its slot. */
  lagMs: number;
  /** An upload that stalls for this long is ended, even if the node is idle. */
  stallMs: number;
}

export type Abort = (why: 'stalled' | 'crowded') => void;

export interface Transfer {
  moved(bytes: number): void;
  end(): void;
}

export interface Requester extends Claim {
  /** Whether a download that is cut off can be repeated or resumed. If not, cutting it off loses the secret. */
  resumable: boolean;
}

/** A request that holds body bytes or a slot. */
export interface Holder extends Requester {
  bytes(): number;
  /** Releases all the bytes or the slot that the request holds. */
  free(): void;
  /** This is set while the request waits for its client. Only then can it be evicted. */
  transfer?: { direction: Direction; lagging(): boolean; evict(): void } | undefined;
}

export function watchTransfer(holder: Holder, limits: TransferLimits, direction: Direction, abort: Abort): Transfer {
  const since = { lag: 0, stall: 0 };
  let keptUpAt = performance.now();
  const stall = setTimeout(() => abort('stalled'), limits.stallMs * TIMEOUT_FACTOR[direction]);

  function end(): void {
    clearTimeout(stall);
    holder.transfer = undefined;
  }

  function moved(bytes: number): void {
    since.lag += bytes;
    since.stall += bytes;
    if (since.lag >= Math.max(STALL_BYTES, holder.bytes() * MIN_PROGRESS_FRACTION)) {
      since.lag = 0;
      keptUpAt = performance.now();
    }
    if (since.stall < STALL_BYTES) return;
    since.stall = 0;
    stall.refresh();
  }

  holder.transfer = {
    direction,
    lagging: () => performance.now() - keptUpAt >= limits.lagMs * TIMEOUT_FACTOR[direction],
    evict() {
      end();
      holder.free();
      abort('crowded');
    },
  };
  return { moved, end };
}

const EVICTION_COST = { laggingUpload: 0, upload: 1, download: 2 };

/**
 * Ranks a transfer for eviction, where the lowest cost goes first. Returns undefined if it must not be evicted.
 * `resuming` means that the request that needs the space has spent a view too.
 */
function evictionCost(holder: Holder, { surplus, siblings }: Standing<Holder>, resuming: boolean): number | undefined {
  const { transfer, resumable } = holder;
  if (!transfer) return undefined;
  if (transfer.direction === 'upload') {
    if (transfer.lagging()) return EVICTION_COST.laggingUpload;
    return surplus ? EVICTION_COST.upload : undefined;
  }
  // Socket buffers hide a slow reader's progress for many seconds, so lagging alone is no reason to cut a download.
  const evictable = transfer.lagging() ? surplus || resuming : surplus && resumable;
  const hasAnother = siblings.some((other) => other !== holder && other.transfer?.direction === 'download');
  return evictable && hasAnother ? EVICTION_COST.download : undefined;
}

/**
 * Evicts other transfers until the pool, including the share of `requester`, is within `limit`. Returns whether that
 * succeeded.
 */
export function evictUntilWithin(pool: FairPool<Holder>, limit: number, requester: Holder, resuming = false): boolean {
  while (pool.used() > limit) {
    const victim = pool.pickVictim(requester, (holder, standing) => evictionCost(holder, standing, resuming));
    if (!victim?.transfer) return false;
    victim.transfer.evict();
  }
  return true;
}
