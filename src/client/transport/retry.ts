// Decides which failures to retry, and for how long.
import { isError, ReadonceError } from '../../protocol/errors.js';
import { causeOf } from './exchange.js';

/** Failures that prove that a request was never sent. */
const NEVER_SENT = /^(ECONNREFUSED|ENOTFOUND|EPROTO|ERR_INVALID|ERR_TLS|ERR_SSL)|CERT|SIGNATURE/;
/**
 * The statuses that a proxy returns while it has no route to a restarting server, or when a body arrives too slowly.
 */
const TRANSIENT_PROXY_STATUSES = [404, 408, 499];
const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 2000;
/** By default, a read can't be repeated after this time anyway. */
const MAX_RETRY_AFTER_MS = 3600_000;

/** How long to keep retrying, counted from the first of a run of failures. */
export interface Budgets {
  retryForMs: number;
  /** Takes the place of `retryForMs` once the work is under way. A `Retry-After` that ends later is then obeyed too. */
  resumeForMs?: number | undefined;
}

export interface RetryOptions {
  signal?: AbortSignal | undefined;
  /** This is called before each wait. */
  onRetry?: (() => void) | undefined;
  /** Whether giving up now would waste something, such as a partial transfer or a view. */
  underWay?: (() => boolean) | undefined;
  /** The default is `isTransient`. */
  retryIf?: (error: unknown, underWay: boolean) => boolean;
}

/** Whether the request certainly didn't reach a server. */
export function neverSent({ cause }: ReadonceError): boolean {
  return Boolean(cause) && NEVER_SENT.test(causeOf(cause));
}

/** Whether the same request may succeed later. A proxy's 404 to a first request more likely means a wrong URL. */
export function isTransient(error: unknown, underWay = false): boolean {
  if (isError(error, 'network', 'unavailable', 'rate_limited')) return true;
  if (!underWay || !isError(error, 'unexpected_answer')) return false;
  return error.fromProxy && TRANSIENT_PROXY_STATUSES.includes(error.status ?? 0);
}

/** Whether the request was neither accepted nor refused, so that it may have taken effect. */
export function isInconclusive(error: unknown): boolean {
  if (isTransient(error, true) || isError(error, 'internal')) return true;
  // A proxy's other 4xx statuses are refusals.
  return isError(error, 'unexpected_answer') && Math.floor((error.status ?? 0) / 100) !== 4;
}

function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, ms);
    function wake(): void {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    }
    signal?.addEventListener('abort', wake);
  });
}

/** Repeats `work` until it succeeds, fails for good, or has been failing for longer than its budget. */
export async function withRetries<T>(budgets: Budgets, options: RetryOptions, work: () => Promise<T>): Promise<T> {
  const { signal, onRetry, retryIf = isTransient } = options;
  let reached = false;
  let failingSince: number | undefined;
  for (let delay = FIRST_DELAY_MS; ; delay = Math.min(delay * 2, MAX_DELAY_MS)) {
    try {
      return await work();
    } catch (error) {
      const underWay = options.underWay?.() ?? false;
      if (!(error instanceof ReadonceError && retryIf(error, underWay))) throw error;
      // A wrong address fails at once. But once a request may have arrived, the server is probably just restarting.
      reached ||= underWay || !neverSent(error);
      failingSince ??= Date.now();
      const resumeForMs = underWay ? budgets.resumeForMs : undefined;
      const leftMs = failingSince + (resumeForMs ?? budgets.retryForMs) - Date.now();
      const waitMs = error.retryAfter ? error.retryAfter * 1000 : delay;
      const mayOverrun = resumeForMs !== undefined && leftMs > 0 && waitMs <= MAX_RETRY_AFTER_MS;
      if (!reached || (waitMs > leftMs && !mayOverrun)) throw error;
      onRetry?.();
      await sleep(waitMs, signal);
    }
  }
}

/** Yields what `open` yields, and opens it again after a failure. Each value starts the budget anew. */
export async function* resuming<T>(
  budgets: Budgets,
  options: RetryOptions,
  open: () => AsyncGenerator<T, void>,
): AsyncGenerator<T> {
  let source: AsyncGenerator<T, void> | undefined;
  function next(): Promise<IteratorResult<T, void>> {
    source ??= open();
    return source.next().catch((error) => {
      source = undefined;
      throw error;
    });
  }
  try {
    for (;;) {
      const step = await withRetries(budgets, options, next);
      if (step.done) return;
      yield step.value;
    }
  } finally {
    await source?.return();
  }
}

/** Repeats an idempotent request through any outage, until the server accepts or refuses it, or the time has come. */
export function retryUntilSettled<T>(request: () => Promise<T>, giveUpAt = Number.POSITIVE_INFINITY): Promise<T> {
  const retryIf = (error: unknown): boolean => isInconclusive(error) && Date.now() < giveUpAt;
  return withRetries({ retryForMs: Number.POSITIVE_INFINITY }, { underWay: () => true, retryIf }, request);
}
