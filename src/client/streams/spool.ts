// The bytes of an upload that have been read, and that the server hasn't yet acknowledged.
import type { Chunks } from './chunks.js';

export interface Piece {
  /** These bytes are valid until the next piece is requested. */
  bytes: Uint8Array<ArrayBuffer>;
  last: boolean;
}

export interface Spool {
  /** Returns the first bytes, up to `size`. While they are being sent, as many more are read ahead. */
  piece(size: number): Promise<Piece>;
  /** Discards the first bytes, once they have been acknowledged. */
  drop(count: number): void;
}

export function spool(chunks: Chunks): Spool {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  let held = 0;
  let ended = false;
  let reading: Promise<void> | undefined;
  let buffer = new Uint8Array(0);

  async function readOne(): Promise<void> {
    const next = await iterator.next();
    if (next.done) ended = true;
    else {
      parts.push(next.value);
      held += next.value.length;
    }
    // After a failure the promise is kept, so that the next caller gets the error.
    reading = undefined;
  }

  async function holdMoreThan(size: number): Promise<void> {
    while (!ended && held <= size) {
      reading ??= readOne();
      await reading;
    }
  }

  function copyOut(size: number): Uint8Array<ArrayBuffer> {
    if (buffer.length < size) buffer = new Uint8Array(size);
    let at = 0;
    for (const part of parts) {
      if (at === size) break;
      const taken = part.subarray(0, size - at);
      buffer.set(taken, at);
      at += taken.length;
    }
    return buffer.subarray(0, size);
  }

  return {
    async piece(size) {
      await holdMoreThan(size);
      const piece = { bytes: copyOut(Math.min(size, held)), last: ended && held <= size };
      holdMoreThan(2 * size).catch(() => {});
      return piece;
    },
    drop(count) {
      held -= count;
      for (let left = count; left > 0; ) {
        const part = parts.shift() as Uint8Array;
        if (part.length > left) parts.unshift(part.subarray(left));
        left -= part.length;
      }
    },
  };
}
