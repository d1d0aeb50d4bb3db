// Bounds how many Argon2 hashes run at once. The rest wait, and clients take turns.
import type { Hash } from '../crypto/argon2.js';
import type { Caller } from './caller.js';
import { createFairQueue } from './fair-queue.js';

export interface HashQueue {
  /** A hash function that waits its turn. It throws `Busy` or `Abandoned`. */
  for(caller: Caller): Hash;
  running(): number;
  waiting(): number;
}

export function createHashQueue(hash: Hash, limits: { running: number; waiting: number }): HashQueue {
  const queue = createFairQueue({ length: limits.waiting }, 'the hash queue is full');
  let running = 0;

  return {
    running: () => running,
    waiting: queue.length,
    for: (caller) => async (input, stretch) => {
      const asked = performance.now();
      if (running < limits.running) running++;
      else await queue.wait(caller, () => running++);
      const started = performance.now();
      try {
        return await hash(input, stretch);
      } finally {
        running--;
        queue.next();
        caller.timings.queue += started - asked;
        caller.timings.hash += performance.now() - started;
      }
    },
  };
}
