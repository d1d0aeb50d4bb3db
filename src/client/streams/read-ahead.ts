// Firefox's fetch takes an answer as fast as the line brings it, and holds whatever hasn't been read yet. Reading it
// just as fast shows how much that is, and lets us hang up before it fills the memory.
import type { Chunks } from './chunks.js';

/** Thrown after the last chunk that was held. */
export class Outrun extends Error {}

/** Leaves `chunks` once more than `mostBytes` of them wait to be taken. */
export async function* readAhead(chunks: Chunks, mostBytes: number, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const waiting: Uint8Array[] = [];
  let waitingBytes = 0;
  let ended = false;
  let wake = (): void => {};

  async function fill(): Promise<void> {
    for await (const chunk of chunks) {
      waiting.push(chunk);
      waitingBytes += chunk.length;
      wake();
      if (waitingBytes > mostBytes) throw new Outrun();
    }
  }
  function end(): void {
    ended = true;
    wake();
  }
  const filling = fill();
  filling.then(end, end);

  while (waiting.length > 0 || !ended) {
    signal?.throwIfAborted();
    const chunk = waiting.shift();
    if (chunk) {
      waitingBytes -= chunk.length;
      yield chunk;
    } else {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }
  await filling;
}
