// Limits how many bytes of request and response bodies are held in memory.
import { Busy } from '../secrets/caller.js';
import { createFairPool } from './fair-pool.js';
import {
  type Abort,
  type Direction,
  evictUntilWithin,
  type Holder,
  type Requester,
  type Transfer,
  type TransferLimits,
  watchTransfer,
} from './transfer.js';

/** The first bytes of every body are charged to a separate pool, so that large secrets can't starve small ones. */
const SMALL_BYTES = 64 * 1024;
const SMALL_POOL_BYTES = 16 * 1024 * 1024;

export interface BudgetLimits extends TransferLimits {
  bodyBytes: number;
}

/** One request's part of the budget. */
export interface Share {
  /** Throws `Busy` if this many more bytes don't fit into the budget. */
  reserveMemory(bytes: number): void;
  /** Call it when the request starts to wait for its client. From then on, it may be cut off. */
  transfer(direction: Direction, abort: Abort): Transfer;
  release(): void;
}

export interface Budget {
  open(requester: Requester): Share;
  /** How many shares are open, and so how many requests are in flight. */
  requests(): number;
  bytes(): number;
}

export function createBudget(limits: BudgetLimits, memoryIsHigh: () => boolean): Budget {
  const small = createFairPool<Holder>();
  const large = createFairPool<Holder>();
  let requests = 0;

  function open({ client, resumable }: Requester): Share {
    const holder: Holder = { client, resumable, bytes: () => held, free: () => resize(0), transfer: undefined };
    let held = 0;
    requests++;

    function resize(to: number): void {
      if (to === held) return;
      small.set(holder, Math.min(to, SMALL_BYTES));
      if (Math.max(to, held) > SMALL_BYTES) large.set(holder, Math.max(0, to - SMALL_BYTES));
      held = to;
    }

    function fits(): boolean {
      if (!evictUntilWithin(small, SMALL_POOL_BYTES, holder)) return false;
      if (held <= SMALL_BYTES) return true;
      // While it is being stored, a body needs seven times its size in memory, so fewer are admitted while memory use
      // is high.
      const limit = memoryIsHigh() ? limits.bodyBytes / 3 : limits.bodyBytes;
      // A heavily escaped secret may be larger than the whole budget. It is admitted if it is the only large request.
      return evictUntilWithin(large, Math.max(limit, held - SMALL_BYTES), holder);
    }

    return {
      reserveMemory(bytes) {
        resize(held + bytes);
        if (fits()) return;
        resize(0);
        throw new Busy('the memory budget for bodies is used up');
      },
      transfer: (direction, abort) => watchTransfer(holder, limits, direction, abort),
      release() {
        resize(0);
        requests--;
      },
    };
  }

  return { open, requests: () => requests, bytes: () => small.used() + large.used() };
}
