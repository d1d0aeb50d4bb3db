import { invalid, isError, ReadonceError, unexpected } from '../../protocol/errors.js';
import type { Link } from '../../protocol/link.js';
import type { Download, PinSent, Readable, ReadOptions, RequestOptions, Secret } from '../../protocol/types.js';
import { asSecret } from '../sealing/inner.js';
import { type Opened, type OpeningKey, parseKey } from '../sealing/opening.js';
import { collect, streamOf } from '../streams/chunks.js';
import { type Connection, call, locate, randomKey, toJson, withField } from '../transport/calls.js';
import { type Incoming, type ReceiveOptions, receive } from '../transport/download.js';
import { type ApiResponse, exchange, stopperFor } from '../transport/exchange.js';
import type { ResponseHeaders } from '../transport/fetched.js';
import { isTransient } from '../transport/retry.js';
import { confirm, type Reading } from './arrival.js';
import { explainKey, targetOf } from './target.js';

/**
 * A node whose database stalls sends a read's claim again for this long, and delivers the secret if the reader has
 * waited. A reader who hangs up first could lose the view.
 */
const CLAIM_RETRY_MS = 30_000;

export interface RevealOptions extends ReadOptions, ReceiveOptions {
  /** For an upload that is larger than `MAX_SECRET_BYTES`, fail with `download_required` and spend nothing. */
  inMemory?: boolean | undefined;
  /** The key's read is known to have spent a view, so never spend another. */
  onlyRepeats?: boolean | undefined;
  /** More headers for the reveal. */
  headers?: Record<string, string> | undefined;
}

/** A secret whose view has been spent, and whose bytes are being downloaded. */
export interface Revealed extends Opened {
  /** The argument for `confirm` and `discard`. */
  reading: Reading;
  /** The headers of the first response. */
  headers: ResponseHeaders;
  /** Ends the transfer, at any point. */
  cancel(): void;
}

function createRequester(
  connection: Connection,
  link: Link,
  key: OpeningKey | undefined,
  readerKey: string,
  options: RevealOptions,
) {
  const { passphrase, pin, signal, inMemory, onlyRepeats } = options;
  const query = `confirm=true${inMemory ? '&in_memory=true' : ''}${onlyRepeats ? '&only_repeat=true' : ''}`;
  const url = `${locate(link.url, 'secrets', link.id, 'reveal')}?${query}`;
  const headers = {
    ...options.headers,
    accept: 'application/octet-stream',
    'content-type': 'application/json',
    'idempotency-key': readerKey,
  };
  // Without a link key, send the passphrase only once the server asks for it. The link may be an end-to-end one that
  // has lost its key, and then the server must not see the passphrase.
  let sentPassphrase = key && passphrase && key.hashPassphrase(passphrase);

  return async function ask(offset: number, length?: number): Promise<ApiResponse> {
    // Resuming is a repeated read, which needs no PIN.
    const fields = {
      code: link.code,
      key_proof: key?.proof,
      passphrase: sentPassphrase,
      pin: offset > 0 ? undefined : pin,
    };
    const outgoing = { method: 'POST', headers, body: toJson(fields), signal, extraWaitMs: CLAIM_RETRY_MS };
    try {
      const range = `${offset > 0 ? `&offset=${offset}` : ''}${length ? `&length=${length}` : ''}`;
      return await exchange(connection, url + range, outgoing);
    } catch (error) {
      if (!passphrase || sentPassphrase || !isError(error, 'passphrase_required')) return explainKey(error, link);
      sentPassphrase = passphrase;
      return ask(offset, length);
    }
  };
}

async function open(incoming: Incoming, key: OpeningKey | undefined): Promise<Opened> {
  if (key && incoming.kind === 'age') return key.open(incoming.chunks, incoming.size);
  // With a link key, accept only what that key decrypts. Anything else could have been made up by the server.
  if (key) {
    throw new ReadonceError(
      'unexpected_answer',
      "The server's response isn't encrypted to the link's key, so it is refused.",
    );
  }
  if (incoming.kind === 'age') throw unexpected();
  return { filename: incoming.filename, size: incoming.size, chunks: incoming.chunks };
}

function attachReaderKey(error: unknown, idempotencyKey: string, mayHaveSpent: boolean): unknown {
  if (!(error instanceof ReadonceError)) return error;
  return Object.defineProperties(error, {
    mayHaveSpent: { value: mayHaveSpent },
    idempotencyKey: { value: idempotencyKey, configurable: true },
  });
}

/** Spends the view. `read`, `download`, the command and the pages all use this function. */
export async function reveal(
  connection: Connection,
  given: string | Readable,
  options: RevealOptions = {},
): Promise<Revealed> {
  const { idempotencyKey: readerKey = randomKey() } = options;
  const link = targetOf(connection, given);
  if (!/^[!-~]+$/.test(readerKey)) throw invalid('The idempotency key must be visible ASCII characters.');
  const key = await parseKey(link.key);

  let spent = false;
  function withKey(error: unknown): unknown {
    // A key that the caller gave may belong to a read that had spent its view before this call.
    const resumable = options.idempotencyKey !== undefined && isTransient(error);
    return attachReaderKey(error, readerKey, spent || resumable);
  }

  function onSpent(): void {
    spent = true;
    options.onSpent?.();
  }

  const { signal, stop: cancel } = stopperFor(options.signal);
  async function* thenCancel(chunks: Opened['chunks']): AsyncGenerator<Uint8Array> {
    try {
      yield* chunks;
    } catch (error) {
      throw withKey(error);
    } finally {
      cancel();
    }
  }

  try {
    const stoppable = { ...options, signal, onSpent };
    const incoming = await receive(connection, createRequester(connection, link, key, readerKey, stoppable), stoppable);
    const { filename, size, chunks } = await open(incoming, key);
    const reading = { url: link.url, id: link.id, readerKey };
    return { filename, size, chunks: thenCancel(chunks), reading, headers: incoming.headers, cancel };
  } catch (error) {
    cancel();
    throw withKey(error);
  }
}

export async function download(
  connection: Connection,
  given: string | Readable,
  options: ReadOptions = {},
): Promise<Download> {
  const { filename, size, chunks, reading, cancel } = await reveal(connection, given, options);
  return { filename, size, stream: streamOf(chunks, cancel), confirm: () => confirm(connection, reading) };
}

export async function read(
  connection: Connection,
  given: string | Readable,
  options: ReadOptions = {},
): Promise<Secret> {
  const { filename, chunks, reading } = await reveal(connection, given, { ...options, inMemory: true });
  const bytes = await collect(chunks);
  await confirm(connection, reading);
  return asSecret(filename, bytes);
}

export async function sendPin(
  connection: Connection,
  given: string | Readable,
  { signal }: RequestOptions = {},
): Promise<PinSent> {
  const link = targetOf(connection, given);
  const key = await parseKey(link.key);
  const init = { method: 'POST', body: toJson({ code: link.code, key_proof: key?.proof }), signal };
  // This isn't retried. A repeat would send a second mail, invalidate the first PIN, and use up one of the hour's five.
  const once = { ...connection, retryForMs: 0 };
  const url = locate(link.url, 'secrets', link.id, 'pin');
  return call(once, url, init, withField<PinSent>('sent_to')).catch((error) => explainKey(error, link));
}
