// Work that has to happen later: at a certain time, or once the server can be reached.
import { isError } from '../../client/errors.js';

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 10_000;

/** A phone stops a hidden tab's timers, so the clock is also checked when the tab is shown again. */
export function atTime(time: number, action: () => void): void {
  const timer = setTimeout(act, time - Date.now());
  const onShown = (): unknown => Date.now() >= time && act();
  function act(): void {
    clearTimeout(timer);
    document.removeEventListener('visibilitychange', onShown);
    action();
  }
  document.addEventListener('visibilitychange', onShown);
}

/** Whether a request that failed this way may have taken effect, or may succeed if it is repeated. */
export function isInconclusive(error: unknown): boolean {
  // A proxy answers 404 or 408 while the server restarts. Its other 4xx answers are refusals.
  if (isError(error, 'unexpected_answer')) return !/^4(?!04|08)/.test(String(error.status));
  return isError(error, 'network', 'unavailable', 'rate_limited', 'internal');
}

/** Repeats an idempotent request until the server accepts or refuses it, for as long as the page is open. */
export async function retryUntilSettled<T>(request: () => Promise<T>): Promise<T> {
  for (let delay = FIRST_DELAY_MS; ; delay = Math.min(delay * 2, MAX_DELAY_MS)) {
    try {
      return await request();
    } catch (error) {
      if (!isInconclusive(error)) throw error;
    }
    await new Promise((resolve) => {
      setTimeout(resolve, delay);
      addEventListener('online', resolve, { once: true });
    });
  }
}
