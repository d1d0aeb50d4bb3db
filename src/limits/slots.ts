// Limits how many large files a node transfers at once in one direction.

import { PART_BYTES } from '../files/context.js';
import { Busy, type Caller } from '../secrets/caller.js';
import type { Share } from './budget.js';
import { createFairPool } from './fair-pool.js';
import { createFairQueue } from './fair-queue.js';
import { evictUntilWithin, type Holder, type Requester, type TransferLimits, watchTransfer } from './transfer.js';

const ALL_TAKEN = 'all transfer slots are taken';

export interface SlotLimits extends TransferLimits {
  /** How many large files a node transfers at once, in each direction. */
  transfers: number;
  /** How long a read that has spent its view waits for a slot. */
  slotWaitMs: number;
}

export type Slot = Pick<Share, 'transfer' | 'release'>;

export interface Slots {
  /**
   * Throws `Busy` if all slots are taken and no transfer can be evicted. A read that is `resuming` has already spent
   * its view, so it first waits for up to `slotWaitMs`, and has priority over new reads.
   */
  take(requester: Requester & Pick<Caller, 'gone'>, resuming?: boolean): Promise<Slot>;
  /** How many slots are taken. */
  requests(): number;
  waiting(): number;
}

export function createSlots(limits: SlotLimits): Slots {
  const pool = createFairPool<Holder>();
  const queue = createFairQueue({ length: limits.transfers, waitMs: limits.slotWaitMs }, ALL_TAKEN);

  return {
    requests: pool.used,
    waiting: queue.length,
    async take(requester, resuming = false) {
      const { client, resumable } = requester;
      const holder: Holder = { client, resumable, bytes: () => PART_BYTES, free: () => pool.set(holder, 0) };
      pool.set(holder, 1);
      if (!evictUntilWithin(pool, limits.transfers, holder, resuming)) {
        holder.free();
        if (!resuming) throw new Busy(ALL_TAKEN);
        await queue.wait(requester, () => pool.set(holder, 1));
      }
      return {
        transfer: (direction, abort) => watchTransfer(holder, limits, direction, abort),
        release() {
          holder.free();
          // If this transfer was evicted, another request already has its slot.
          if (pool.used() < limits.transfers) queue.next();
        },
      };
    },
  };
}
