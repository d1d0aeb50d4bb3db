// The bytes of an upload that have been read, and that the server hasn't yet acknowledged. They are kept in one buffer,
// because the garbage collector is slow to free chunks that have been held for a while.
import type { Chunks } from './chunks.js';

export interface Spool {
  /** Resolves once more than `count` bytes are held, or the source has ended. `count` must be within the capacity. */
  fill(count: number): Promise<void>;
  held(): number;
  /** Returns a view of the first bytes, which is valid until `drop`. It may include bytes that `fill` has yet to read. */
  view(count: number): Uint8Array<ArrayBuffer>;
  /** Discards the first bytes, once they have been acknowledged. */
  drop(count: number): void;
}

export function spool(chunks: Chunks, capacity: number): Spool {
  const iterator = chunks[Symbol.asyncIterator]();
  // The extra byte shows whether anything follows.
  const buffer = new Uint8Array(capacity + 1);
  let held = 0;
  /** The part of the latest chunk that isn't in the buffer yet. */
  let rest: Uint8Array = new Uint8Array(0);
  let ended = false;
  let reading: Promise<void> | undefined;

  async function readOne(): Promise<void> {
    const next = await iterator.next();
    if (next.done) ended = true;
    else rest = next.value;
    // After a failure the promise is kept, so that the next caller gets the error.
    reading = undefined;
  }

  function takeRest(count: number): void {
    const taken = rest.subarray(0, count);
    buffer.set(taken, held);
    held += taken.length;
    rest = rest.subarray(taken.length);
  }

  return {
    async fill(count) {
      while (!ended && held <= count) {
        if (rest.length > 0) takeRest(count + 1 - held);
        else {
          reading ??= readOne();
          await reading;
        }
      }
    },
    held: () => held,
    view: (count) => buffer.subarray(0, count),
    drop(count) {
      buffer.copyWithin(0, count, held);
      held -= count;
    },
  };
}
