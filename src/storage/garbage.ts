// Sockets and ciphers leave about two bytes of dead buffers for each that they move. V8 would let 60 MB of them pile up
// and then collect the whole heap. Collecting only the young objects takes a millisecond, so that is asked for sooner.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const BYTES_FOR_A_COLLECTION = 4 * 1024 * 1024;

let moved = 0;
let collect: ((options: { type: 'minor' }) => void) | undefined;

export function countMoved(bytes: number): void {
  moved += bytes;
  if (moved < BYTES_FOR_A_COLLECTION) return;
  moved = 0;
  if (!collect) {
    // This takes effect in new contexts, so the process needs no flag.
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc');
  }
  collect?.({ type: 'minor' });
}
