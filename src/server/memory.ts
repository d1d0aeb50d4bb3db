// Keeps the process within its documented memory limit. This is the only place that forces a garbage collection.
//
// Sockets and ciphers leave about two bytes of dead buffers for each byte that they move. V8 would let 60 MB of them
// pile up and then collect the whole heap. Collecting only the young objects takes a millisecond, so we do that sooner.
// Large bodies live too long for that, and under load V8 lets over 100 MB of them pile up. Collecting the whole heap
// stops the node for tens of milliseconds, so we do that only when its memory is high.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIB = 1024 * 1024;
const BYTES_PER_MINOR_GC = 8 * MIB;
const GROWTH_PER_MAJOR_GC = 16 * MIB;

type Collect = (options?: { type: 'minor' }) => void;

function exposeCollector(): Collect {
  // The flag takes effect in new V8 contexts, so the process needs no command-line option.
  setFlagsFromString('--expose-gc');
  // V8 counts buffers against a limit that it sets just above the size of our small heap. It would then collect the whole
  // heap after every 16 MiB of an upload, which halves the upload's speed.
  setFlagsFromString('--heap-growing-percent=200');
  return runInNewContext('globalThis.gc');
}

function allocatedBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

/** Returns the function to call with the size of each chunk of a large body or file. */
export function createGarbageCollector(memoryIsHigh: () => boolean): (bytesMoved: number) => void {
  let collect: Collect | undefined;
  let moved = 0;
  /** The lowest allocated size that has been seen since the last major collection. */
  let lowest = 0;

  return (bytes) => {
    moved += bytes;
    if (moved < BYTES_PER_MINOR_GC) return;
    moved = 0;
    collect ??= exposeCollector();
    collect({ type: 'minor' });
    const allocated = allocatedBytes();
    lowest = Math.min(lowest, allocated);
    if (allocated - lowest < GROWTH_PER_MAJOR_GC || !memoryIsHigh()) return;
    collect();
    lowest = allocatedBytes();
  };
}

/** The result is cached for this long, because reading the resident size costs about as much as a light hash. */
const CACHE_MS = 50;

/** Returns the function that says whether memory use is high, so that the node can trade speed for staying in bounds. */
export function watchMemory(highBytes: number): () => boolean {
  let high = false;
  let measuredAt = Number.NEGATIVE_INFINITY;
  return () => {
    if (performance.now() - measuredAt > CACHE_MS) {
      measuredAt = performance.now();
      high = process.memoryUsage.rss() > highBytes;
    }
    return high;
  };
}
