// Keeps the memory of transfers flat. Each transfer reuses its own buffers for its parts, and none passes to another.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/**
 * Sockets and ciphers leave some 2 MB of dead buffers for each part. V8 would let 60 MB of them pile up and then collect
 * the whole heap. Collecting only the young objects takes a millisecond, so that is asked for after a few parts.
 */
const PARTS_FOR_A_COLLECTION = 4;

let parts = 0;
let collect: ((options: { type: 'minor' }) => void) | undefined;

function countPart(): void {
  if (++parts % PARTS_FOR_A_COLLECTION !== 0) return;
  if (!collect) {
    // This takes effect in new contexts, so the process needs no flag.
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc');
  }
  collect?.({ type: 'minor' });
}

export interface Rooms {
  /** A buffer for the next part. */
  take(): Buffer;
  /** Only once nothing reads it any more. */
  giveBack(room: Buffer): void;
}

export function roomsOf(bytes: number): Rooms {
  const free: Buffer[] = [];
  return {
    take() {
      countPart();
      return free.pop() ?? Buffer.allocUnsafe(bytes);
    },
    giveBack: (room) => void free.push(room),
  };
}
