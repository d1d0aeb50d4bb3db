import type { Hash } from './argon2.js';

/** A bound was reached before anything was changed. The message names the bound. */
export class Busy extends Error {}

/** Whoever asked for the work has left. */
export class Abandoned extends Error {}

export interface HashCaller {
  gone(): boolean;
  /** Milliseconds, added to as the work goes on. */
  timings: { queue: number; hash: number };
}

export interface HashQueue {
  /** A hash function that waits its turn. It throws `Busy` or `Abandoned`. */
  for(caller: HashCaller): Hash;
  running(): number;
  waiting(): number;
}

interface Waiter {
  caller: HashCaller;
  start(): void;
  drop(reason: Error): void;
}

export function createHashQueue(hash: Hash, limits: { running: number; waiting: number }): HashQueue {
  let running = 0;
  let waiters: Waiter[] = [];

  function dropAbandoned(): void {
    waiters = waiters.filter(({ caller, drop }) => {
      if (!caller.gone()) return true;
      drop(new Abandoned());
      return false;
    });
  }

  async function takeTurn(caller: HashCaller): Promise<void> {
    if (running < limits.running) {
      running++;
      return;
    }
    if (waiters.length >= limits.waiting) dropAbandoned();
    if (waiters.length >= limits.waiting) throw new Busy('the hash queue is full');
    await new Promise<void>((start, drop) => waiters.push({ caller, start, drop }));
  }

  function passTurn(): void {
    dropAbandoned();
    const next = waiters.shift();
    if (next) next.start();
    else running--;
  }

  return {
    running: () => running,
    waiting: () => waiters.length,
    for: (caller) => async (input, stretch) => {
      const asked = performance.now();
      await takeTurn(caller);
      const started = performance.now();
      try {
        return await hash(input, stretch);
      } finally {
        passTurn();
        caller.timings.queue += started - asked;
        caller.timings.hash += performance.now() - started;
      }
    },
  };
}
