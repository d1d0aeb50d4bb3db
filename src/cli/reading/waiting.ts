// Waiting for a request's answer, which may take days.
import { setTimeout as sleep } from 'node:timers/promises';
import { isError } from '../../client/errors.js';
import { tell } from '../terminal.js';

const FIRST_POLL_MS = 500;
const MAX_POLL_MS = 10_000;
const OUTAGE_MS = 24 * 3600_000;

/** Repeats `work` while the server is unavailable, until the time given. */
export async function retryUntil<T>(giveUpAt: number, work: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      // While the server restarts, a proxy may return any status.
      const transient = isError(error, 'network', 'unavailable', 'rate_limited', 'unexpected_answer');
      if (!transient || Date.now() > giveUpAt) throw error;
      await sleep(1000);
    }
  }
}

/** Polls with the read itself, since only a manage token can watch. A request that ends unanswered gets `not_found`. */
export async function onceFilled<T>(read: () => Promise<T>): Promise<T> {
  // If the very first request fails, the URL is probably wrong, so that failure isn't retried.
  for (let pause = FIRST_POLL_MS, giveUpAt = 0; ; pause = Math.min(pause * 1.5, MAX_POLL_MS)) {
    try {
      return await retryUntil(giveUpAt, read);
    } catch (error) {
      if (!isError(error, 'not_filled')) throw error;
      if (giveUpAt === 0) tell('Waiting for the answer.');
      giveUpAt = Date.now() + OUTAGE_MS;
      await sleep(pause);
    }
  }
}
