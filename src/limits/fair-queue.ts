// A bounded queue that serves clients in round-robin order, however many requests each has queued.
import { Abandoned, Busy, type Caller } from '../secrets/caller.js';
import { type Claim, createFairPool } from './fair-pool.js';

export interface FairQueue {
  /**
   * Resolves when it is the caller's turn. `onTurn` runs synchronously at that point, so that nobody else can take the
   * freed slot. Throws `Abandoned` if the caller disconnects. Throws `Busy` if the wait times out, or if the queue is
   * full and the caller's client has the most entries.
   */
  wait(caller: Pick<Caller, 'client' | 'gone'>, onTurn: () => void): Promise<void>;
  /** Gives the next client its turn, if any is waiting. */
  next(): void;
  length(): number;
}

interface Waiter extends Claim {
  gone(): boolean;
  start(): void;
  refuse(reason: Error): void;
}

/** `busyMessage` is the cause that the log gives for a refusal. */
export function createFairQueue(limits: { length: number; waitMs?: number }, busyMessage: string): FairQueue {
  const waiters = createFairPool<Waiter>();

  function remove(waiter: Waiter, reason: Error): void {
    waiters.set(waiter, 0);
    waiter.refuse(reason);
  }

  function removeAbandoned(): void {
    for (const waiter of waiters.claims()) if (waiter.gone()) remove(waiter, new Abandoned());
  }

  return {
    length: waiters.used,

    wait({ client, gone }, onTurn) {
      let timer: NodeJS.Timeout | undefined;
      return new Promise<void>((resolve, refuse) => {
        function start(): void {
          onTurn();
          resolve();
        }
        const waiter = { client, gone, start, refuse };
        if (waiters.used() >= limits.length) removeAbandoned();
        waiters.set(waiter, 1);
        if (limits.waitMs !== undefined) timer = setTimeout(() => remove(waiter, new Busy(busyMessage)), limits.waitMs);
        if (waiters.used() <= limits.length) return;
        const victim = waiters.pickVictim(waiter, (_, { surplus }) => (surplus ? 0 : undefined));
        remove(victim ?? waiter, new Busy(busyMessage));
      }).finally(() => clearTimeout(timer));
    },

    next() {
      for (let waiter = waiters.shift(); waiter; waiter = waiters.shift()) {
        if (!waiter.gone()) return waiter.start();
        waiter.refuse(new Abandoned());
      }
    },
  };
}
