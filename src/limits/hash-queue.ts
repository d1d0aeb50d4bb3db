// Limits how many Argon2 hashes run at once. The rest wait, and their clients take turns. A light hash never waits,
// so passphrases can't delay a secret that has none.
import { type Hash, PASSPHRASE_COST, runsInline, type Stretch } from '../crypto/argon2.js';
import { Abandoned, Busy, createCapacity } from './capacity.js';

export interface Hasher {
  client: string;
  gone(): boolean;
  timings: { queue: number; hash: number };
}

export interface HashQueue {
  /** Returns a hash function that waits in the queue before it runs. It throws `Busy` or `Abandoned`. */
  for(hasher: Hasher): Hash;
  running(): number;
  waiting(): number;
}

export function createHashQueue(
  hash: Hash,
  limits: { running: number; waiting: number },
  memoryIsHigh: () => boolean,
): HashQueue {
  const places = createCapacity(limits.waiting);
  /** Each client's waiting hashes. The client that is first in the map is next. */
  const lines = new Map<string, (() => void)[]>();
  const passphrases = new Set<Promise<unknown>>();
  let running = 0;

  async function waitForTurn(client: string): Promise<void> {
    if (!places.take(client)) throw new Busy('the hash queue is full');
    await new Promise<void>((start) => lines.set(client, [...(lines.get(client) ?? []), start]));
    places.give(client);
  }

  /** Hands the place of a finished hash to the next client, which then goes to the back. */
  function passTurn(): void {
    const [first] = lines;
    if (!first) return void running--;
    const [client, [start, ...rest]] = first;
    lines.delete(client);
    if (rest.length > 0) lines.set(client, rest);
    start?.();
  }

  /** A passphrase hash takes 64 MiB, so the limit on concurrent ones is lowered by one while memory use is high. */
  async function hashPassphrase(input: string, stretch: Stretch): Promise<Buffer> {
    while (passphrases.size >= Math.max(1, limits.running - 1) && memoryIsHigh()) await Promise.race(passphrases);
    const result = hash(input, stretch);
    const ended: Promise<unknown> = Promise.allSettled([result]).then(() => passphrases.delete(ended));
    passphrases.add(ended);
    return result;
  }

  async function hashInTurn(hasher: Hasher, input: string, stretch: Stretch): Promise<Buffer> {
    const asked = performance.now();
    if (running < limits.running) running++;
    else await waitForTurn(hasher.client);
    const started = performance.now();
    try {
      if (hasher.gone()) throw new Abandoned();
      return await (stretch.memory < PASSPHRASE_COST.memory ? hash : hashPassphrase)(input, stretch);
    } finally {
      passTurn();
      hasher.timings.queue += started - asked;
      hasher.timings.hash += performance.now() - started;
    }
  }

  return {
    running: () => running,
    waiting: places.used,
    for: (hasher) => (input, stretch) =>
      runsInline(stretch) ? hash(input, stretch) : hashInTurn(hasher, input, stretch),
  };
}
