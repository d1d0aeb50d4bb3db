// The only place that forces a garbage collection.
//
// Sockets and ciphers leave about two bytes of dead buffers for each byte that they move. V8 would let 60 MB of them
// pile up and then collect the whole heap. Collecting only the young objects takes a millisecond, so we do that sooner.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const BYTES_FOR_A_COLLECTION = 4 * 1024 * 1024;

/** Returns the function that is told how many bytes of large bodies and files have passed through the node. */
export function createGarbageCollector(): (bytesMoved: number) => void {
  let moved = 0;
  let collect: ((options: { type: 'minor' }) => void) | undefined;

  return (bytes) => {
    moved += bytes;
    if (moved < BYTES_FOR_A_COLLECTION) return;
    moved = 0;
    if (!collect) {
      // This takes effect in new contexts, so the process needs no flag.
      setFlagsFromString('--expose-gc');
      collect = runInNewContext('globalThis.gc');
    }
    collect?.({ type: 'minor' });
  };
}
