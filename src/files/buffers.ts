// The buffers for the parts of one large file. A transfer always has one, which its slot accounts for. It takes more
// from the node's capacity, to hide the store's latency. Buffers are reused only within one transfer, so a bug can't
// leak one file's bytes into another.
import type { Capacity } from '../limits/capacity.js';

export interface PartBuffers {
  /** Returns a buffer, or undefined if `wanted` are in use or the capacity has no more for this client. */
  take(wanted: number): Buffer | undefined;
  /** Call this only once nothing reads or writes the buffer any more. */
  giveBack(buffer: Buffer): void;
  close(): void;
}

export function openPartBuffers(capacity: Capacity, client: string, bufferBytes: number): PartBuffers {
  const spare: Buffer[] = [];
  let allocated = 0;

  /** The first buffer isn't counted, so it is the last to go. */
  function free(count: number): void {
    capacity.give(client, Math.min(count, Math.max(0, allocated - 1)));
    allocated -= count;
  }

  return {
    take(wanted) {
      // One buffer too many is kept, since what a transfer wants goes up and down by one with each part.
      while (allocated > wanted + 1 && spare.pop()) free(1);
      if (allocated - spare.length >= wanted) return undefined;
      if (spare.length > 0) return spare.pop();
      if (allocated > 0 && !capacity.take(client)) return undefined;
      allocated++;
      return Buffer.allocUnsafe(bufferBytes);
    },
    giveBack: (buffer) => void spare.push(buffer),
    close: () => free(allocated),
  };
}
