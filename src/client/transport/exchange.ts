// One request and its response. Every failure becomes a ReadonceError.
import { ReadonceError } from '../../protocol/errors.js';
import { type Chunks, chunksOf } from '../streams/chunks.js';
import type { Fetched, ResponseHeaders } from './fetched.js';
import { refusal } from './refusal.js';

/** A connection that is silent for this long is considered dead. The server sends pings more often than this. */
const SILENCE_MS = 20_000;
/** fetch doesn't report upload progress, so a body is allowed the time that it would take on a very slow connection. */
const SLOWEST_BYTES_PER_MS = 10;

export interface Outgoing {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array<ArrayBuffer>;
  signal?: AbortSignal | undefined;
  /** An upper limit on the time for sending the body, which applies if its size would allow more. */
  maxSendingMs?: number;
  /** How much longer than usual the server may take to begin its response. */
  extraWaitMs?: number;
  /** The standard fetch ignores this. A replacement that knows how much of the body has been sent calls it. */
  onSent?: ((bytes: number) => void) | undefined;
  /** For a connection that `sendsWhileReading`: resolves once the body's first bytes, up to this count, are in place. */
  whenRead?: (bytes: number) => Promise<void>;
}

export interface ApiResponse {
  status: number;
  headers: ResponseHeaders;
  /** Reading it to its end, or leaving it early, frees the connection. */
  body: Chunks;
  /** Frees the connection of a response whose body may never be read. */
  close(): void;
}

/** A gateway in front of the server may want headers of its own, even `Authorization`. */
export interface Gateway {
  /** The headers go to this origin alone, since a link may name any other. */
  origin: string;
  /** The names are in lower case. */
  headers: Record<string, string>;
  /** Whether the gateway may need `Authorization` for itself. If so, our token is sent in `Readonce-Token`. */
  usesAuthorization: boolean;
}

/** The `fetch` function and the optional gateway through which requests are sent. */
export interface Sender {
  fetch(url: string, init: Outgoing & { redirect: 'manual' }): Promise<Fetched>;
  gateway?: Gateway | undefined;
}

/** Redirects aren't followed, since they would send the secret or the code to wherever they point. */
export function sendThrough({ fetch: send, gateway }: Sender, url: string, outgoing: Outgoing): Promise<Fetched> {
  const init = { ...outgoing, redirect: 'manual' } as const;
  if (new URL(url).origin !== gateway?.origin) return send(url, init);
  const { authorization, ...others } = init.headers ?? {};
  const own =
    authorization && gateway.usesAuthorization
      ? { ...others, 'readonce-token': authorization.replace('Bearer ', '') }
      : init.headers;
  return send(url, { ...init, headers: { ...gateway.headers, ...own } });
}

export function causeOf(error: unknown): string {
  const { cause, message } = error as { cause?: { code?: string; message?: string }; message: string };
  return cause?.code ?? cause?.message ?? message;
}

export interface Stopper {
  signal: AbortSignal;
  /** Aborts the signal, and lets go of the parent. */
  stop(reason?: unknown): void;
}

/**
 * Returns a signal that is also aborted with its parent. `AbortSignal.any` would do that, but Safari lacks it before
 * 17.4, and in Node 20 each call leaks memory for as long as the parent lives.
 */
export function stopperFor(parent: AbortSignal | undefined): Stopper {
  parent?.throwIfAborted();
  const controller = new AbortController();
  const follow = (): void => stop(parent?.reason);
  function stop(reason?: unknown): void {
    parent?.removeEventListener('abort', follow);
    controller.abort(reason);
  }
  parent?.addEventListener('abort', follow);
  return { signal: controller.signal, stop };
}

/** Throws unless the response has a success status. */
export async function exchange(sender: Sender, url: string, outgoing: Outgoing): Promise<ApiResponse> {
  const { signal, maxSendingMs = Number.POSITIVE_INFINITY, extraWaitMs = 0, onSent, ...init } = outgoing;
  const stopper = stopperFor(signal);
  let silence: ReturnType<typeof setTimeout> | undefined;

  function close(): void {
    clearTimeout(silence);
    stopper.stop(new Error('no answer in time'));
  }

  function expectWithin(ms: number): void {
    clearTimeout(silence);
    if (!stopper.signal.aborted) silence = setTimeout(close, ms);
  }

  function fail(error: unknown): never {
    close();
    signal?.throwIfAborted();
    if (error instanceof ReadonceError) throw error;
    throw new ReadonceError('network', `No answer from ${new URL(url).origin} (${causeOf(error)}).`, { cause: error });
  }

  async function* bodyOf({ body }: Fetched): AsyncGenerator<Uint8Array> {
    try {
      expectWithin(SILENCE_MS);
      for await (const chunk of body ? chunksOf(body, stopper.signal) : []) {
        // The time that the caller spends on a chunk doesn't count as silence from the server.
        clearTimeout(silence);
        yield chunk;
        expectWithin(SILENCE_MS);
      }
    } catch (error) {
      fail(error);
    } finally {
      close();
    }
  }

  const allowedMs = SILENCE_MS + extraWaitMs + Math.min((init.body?.length ?? 0) / SLOWEST_BYTES_PER_MS, maxSendingMs);
  function sent(bytes: number): void {
    expectWithin(allowedMs);
    onSent?.(bytes);
  }

  try {
    expectWithin(allowedMs);
    const response = await sendThrough(sender, url, {
      ...init,
      signal: stopper.signal,
      ...(onSent && { onSent: sent }),
    });
    if (!response.ok) throw await refusal(response, url);
    clearTimeout(silence);
    return { status: response.status, headers: response.headers, body: bodyOf(response), close };
  } catch (error) {
    return fail(error);
  }
}

export async function textOf({ body }: ApiResponse): Promise<string> {
  const decoder = new TextDecoder();
  let text = '';
  for await (const chunk of body) text += decoder.decode(chunk, { stream: true });
  return text;
}
