// Sends requests, turns refusals into errors, and asks again where that can help.
import { isError, ReadonceError } from '../errors.js';
import type { ErrorCode } from '../types.js';

/** A connection that is silent this long has died, perhaps without a word. The server pings more often. */
const SILENCE_MS = 20_000;
/** Failures that prove that a request never left. */
const NEVER_SENT = /^(ECONNREFUSED|ENOTFOUND|ERR_INVALID|ERR_TLS|ERR_SSL)|CERT|SIGNATURE/;

function causeOf(error: unknown): string {
  const { cause, message } = error as { cause?: { code?: string; message?: string }; message: string };
  return cause?.code ?? cause?.message ?? message;
}

/** How a node of release 1.0 turns down what came later. */
function isOutdated(detail: string, url: string): boolean {
  if (detail.startsWith('There is no such route')) return /\/requests(\/[^/]+\/\w+)?$/.test(url);
  return /^The field "(key_proof|reference|notify_email)" is unknown/.test(detail);
}

async function refusal(response: Response, url: string): Promise<ReadonceError> {
  const [{ status, headers }, { origin }] = [response, new URL(url)];
  const problem = (await response.json().catch(() => null)) as Record<string, unknown> | null;
  const details = { status, retryAfter: Number(headers.get('retry-after')) || undefined };
  if (typeof problem?.error === 'string' && typeof problem.detail === 'string') {
    if (isOutdated(problem.detail, url)) {
      const message = `${origin} is too old for this, or the URL is wrong. Nothing was stored or spent. It says: ${problem.detail}`;
      return new ReadonceError('outdated_server', message, details);
    }
    return new ReadonceError(problem.error, problem.detail, {
      ...details,
      attemptsLeft: problem.attempts_left as number,
    });
  }
  // A proxy's own page.
  const codes: Record<number, ErrorCode> = { 413: 'too_large', 429: 'rate_limited', 507: 'storage_full' };
  const code = codes[status] ?? (status >= 502 ? 'unavailable' : 'unexpected_answer');
  const moved = headers.has('location') ? `, a redirect to ${headers.get('location')}` : '';
  return new ReadonceError(code, `${origin} answered ${status}${moved}, and not as a Readonce server does.`, details);
}

/** Yields the text of a successful answer as it arrives. */
export async function* exchange(send: typeof fetch, url: string, init: RequestInit): AsyncGenerator<string> {
  const { origin } = new URL(url);
  const stopper = new AbortController();
  const stop = (): void => stopper.abort(new Error('no answer in time'));
  // fetch doesn't tell how an upload is going, so a large one gets time by its size.
  let silence = setTimeout(stop, SILENCE_MS + (typeof init.body === 'string' ? init.body.length / 10 : 0));
  init.signal?.addEventListener('abort', stop);
  try {
    init.signal?.throwIfAborted();
    // A redirect would carry the secret or the code to wherever it points.
    const response = await send(url, { ...init, redirect: 'manual', signal: stopper.signal });
    if (!response.ok) throw await refusal(response, url);
    const reader = response.body?.getReader();
    const decoder = new TextDecoder();
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
      clearTimeout(silence);
      yield decoder.decode(chunk.value, { stream: true });
      silence = setTimeout(stop, SILENCE_MS);
    }
  } catch (error) {
    init.signal?.throwIfAborted();
    if (error instanceof ReadonceError) throw error;
    throw new ReadonceError('network', `No answer from ${origin} (${causeOf(error)}).`, { cause: error });
  } finally {
    clearTimeout(silence);
    init.signal?.removeEventListener('abort', stop);
    stop();
  }
}

/** Waits and returns if the error is worth another try, and otherwise throws it. */
export type Patience = (error: unknown) => Promise<void>;

export function patience(forMs: number, signal: AbortSignal | undefined, reached = false): Patience {
  let giveUpAt: number | undefined;
  let delay = 100;
  return async (error) => {
    if (!isError(error, 'network', 'unavailable', 'rate_limited')) throw error;
    // A wrong address fails at once. But once a request may have arrived, the server is probably just restarting.
    reached ||= !(error.cause && NEVER_SENT.test(causeOf(error.cause)));
    giveUpAt ??= Date.now() + forMs;
    delay = Math.min(delay * 2, 2000);
    const wait = error.retryAfter ? error.retryAfter * 1000 : delay;
    if (!reached || Date.now() + wait > giveUpAt) throw error;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(wake, wait);
      function wake(): void {
        clearTimeout(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      }
      signal?.addEventListener('abort', wake);
    });
  };
}
