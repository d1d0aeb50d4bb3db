// What one request holds of the node's capacities, and the timer that ends a transfer that has stalled.
import { Busy, type Capacity, createCapacity } from './capacity.js';

/** The first bytes of every body have a capacity of their own, so that large secrets can't starve small ones. */
const SMALL_BYTES = 64 * 1024;
const SMALL_BODIES_BYTES = 16 * 1024 * 1024;
/** A transfer has stalled if it moves fewer bytes than this within its time. */
const STALL_BYTES = 4096;
/** A download gets longer, because it has already spent a view. */
const STALL_FACTOR = { upload: 1, download: 4 };

export type Direction = keyof typeof STALL_FACTOR;

export interface TransferLimits {
  /** How many bytes of request and response bodies are held in memory. */
  bodyBytes: number;
  /** How many large files a node transfers at once, in each direction. */
  transfers: number;
  stallMs: number;
}

export interface Transfer {
  moved(bytes: number): void;
  end(): void;
}

export interface Allowance {
  /** Reserves this many more bytes of memory. Throws `Busy` if they don't fit. */
  reserveMemory(bytes: number): void;
  /** Takes one of the slots for a large file, or throws `Busy`. */
  takeSlot(direction: Direction): void;
  /** Calls `onStall` if the client stops sending or receiving before the transfer's `end`. */
  watchTransfer(direction: Direction, onStall: () => void): Transfer;
  /** Gives everything back. Call it once, when the request has ended. */
  release(): void;
}

export interface Allowances {
  open(client: string): Allowance;
  /** How many allowances are open, and so how many requests are in flight. */
  requests(): number;
  bodyBytes(): number;
  slots: Record<Direction, Capacity>;
}

/** `onBytesMoved` is told of every chunk that a transfer moves, so that garbage collection can keep up. */
export function createAllowances(
  limits: TransferLimits,
  memoryIsHigh: () => boolean,
  onBytesMoved: (bytes: number) => void,
): Allowances {
  const smallBodies = createCapacity(SMALL_BODIES_BYTES);
  // While it is being stored, a body needs several times its size in memory.
  const largeBodies = createCapacity(limits.bodyBytes, { memoryIsHigh, allowsLargeRequests: true });
  // Only a heavily escaped secret needs more than this. One request at a time may go on, unless memory use is high.
  const largestBody = limits.bodyBytes / 2;
  const oversize = createCapacity(1, { memoryIsHigh });
  const slots = { upload: createCapacity(limits.transfers), download: createCapacity(limits.transfers) };
  let requests = 0;

  function watchTransfer(direction: Direction, onStall: () => void): Transfer {
    const timer = setTimeout(onStall, limits.stallMs * STALL_FACTOR[direction]);
    let sinceRefresh = 0;
    return {
      moved(bytes) {
        sinceRefresh += bytes;
        if (sinceRefresh < STALL_BYTES) return;
        onBytesMoved(sinceRefresh);
        sinceRefresh = 0;
        timer.refresh();
      },
      end: () => clearTimeout(timer),
    };
  }

  function open(client: string): Allowance {
    const held = new Map<Capacity, number>();
    requests++;

    function giveAllBack(): void {
      for (const [capacity, amount] of held) capacity.give(client, amount);
      held.clear();
    }

    function take(capacity: Capacity, amount: number, busyMessage: string): void {
      const before = held.get(capacity) ?? 0;
      if (amount === 0) return;
      if (capacity.take(client, amount, before)) return void held.set(capacity, before + amount);
      // Don't wait for the request to end, or bodies that grow together would all be refused.
      giveAllBack();
      throw new Busy(busyMessage);
    }

    return {
      watchTransfer,
      reserveMemory(bytes) {
        const small = Math.min(bytes, SMALL_BYTES - (held.get(smallBodies) ?? 0));
        take(smallBodies, small, 'the memory for small bodies is used up');
        const large = Math.min(bytes - small, largestBody - (held.get(largeBodies) ?? 0));
        take(largeBodies, large, 'the memory for bodies is used up');
        if (small + large < bytes && !held.has(oversize)) take(oversize, 1, 'there is no memory for an oversize body');
      },
      takeSlot: (direction) => take(slots[direction], 1, `all ${direction} slots are taken`),
      release() {
        giveAllBack();
        requests--;
      },
    };
  }

  return { open, slots, requests: () => requests, bodyBytes: () => smallBodies.used() + largeBodies.used() };
}
