// Limits how many Argon2 hashes run at once. The rest wait in a queue that is fair between clients.
import { type Hash, PASSPHRASE_COST, type Stretch } from '../crypto/argon2.js';
import type { Caller } from '../secrets/caller.js';
import { createFairQueue } from './fair-queue.js';

export interface HashQueue {
  /** Returns a hash function that waits in the queue before it runs. It throws `Busy` or `Abandoned`. */
  for(caller: Caller): Hash;
  running(): number;
  waiting(): number;
}

export function createHashQueue(
  hash: Hash,
  limits: { running: number; waiting: number },
  memoryIsHigh: () => boolean,
): HashQueue {
  const queue = createFairQueue({ length: limits.waiting }, 'the hash queue is full');
  let running = 0;
  const passphrases = new Set<Promise<unknown>>();

  /** A passphrase hash takes 64 MiB, so the limit on concurrent ones is lowered by one while memory use is high. */
  async function hashPassphrase(input: string, stretch: Stretch): Promise<Buffer> {
    while (passphrases.size >= Math.max(1, limits.running - 1) && memoryIsHigh()) await Promise.race(passphrases);
    const result = hash(input, stretch);
    const ended: Promise<unknown> = Promise.allSettled([result]).then(() => passphrases.delete(ended));
    passphrases.add(ended);
    return result;
  }

  return {
    running: () => running,
    waiting: queue.length,
    for: (caller) => async (input, stretch) => {
      const asked = performance.now();
      if (running < limits.running) running++;
      else await queue.wait(caller, () => running++);
      const started = performance.now();
      try {
        return await (stretch.memory < PASSPHRASE_COST.memory ? hash : hashPassphrase)(input, stretch);
      } finally {
        running--;
        queue.next();
        caller.timings.queue += started - asked;
        caller.timings.hash += performance.now() - started;
      }
    },
  };
}
