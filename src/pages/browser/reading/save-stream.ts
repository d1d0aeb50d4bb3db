// Saves a file of any size through the browser's download manager. A hidden frame requests the file, and a service
// worker responds with the bytes that this page sends it, so neither buffers much. This needs a secure context.
import type { Chunks } from '../../../client/streams/chunks.js';
import { randomKey } from '../../../client/transport/calls.js';
import { config } from '../page.js';
import { FILE, type FromPage, type FromWorker, type Offer, PROBE } from './saver-messages.js';

const START_MS = 10_000;
/** Firefox stops a service worker that has had no event for 30 seconds, even in the middle of a response. */
const WAKE_MS = 5000;
const BATCH_BYTES = 256 * 1024;

/** The browser doesn't say why it stopped a download: its user may have cancelled it, or its disk may be full. */
interface Failures {
  failed: Error;
  stopped: Error;
}

export interface Saver {
  /** Resolves once the browser has taken the last byte. Throws `failed` if it never starts, and `stopped` if it stops. */
  save(file: Offer, chunks: Chunks, failures: Failures, signal: AbortSignal | undefined): Promise<void>;
}

function hiddenFrame(src: string): HTMLIFrameElement {
  return document.body.appendChild(Object.assign(document.createElement('iframe'), { src, hidden: true }));
}

/**
 * Returns the next chunks, each with an ArrayBuffer of its own, because transferring a buffer to the worker detaches
 * it. Transferring also frees the memory at once, whereas Firefox would leave hundreds of megabytes of copies for its
 * garbage collector.
 */
async function nextBatch(chunks: AsyncIterator<Uint8Array>): Promise<Uint8Array[]> {
  const batch: Uint8Array[] = [];
  for (let size = 0; size < BATCH_BYTES; ) {
    const { done, value: chunk } = await chunks.next();
    if (done) break;
    batch.push(chunk.length === chunk.buffer.byteLength ? chunk : chunk.slice());
    size += chunk.length;
  }
  return batch;
}

async function save(
  { worker, scope }: { worker: ServiceWorker; scope: string },
  file: Offer,
  chunks: Chunks,
  { failed, stopped }: Failures,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { port1: port, port2 } = new MessageChannel();
  const tell = (message: FromPage): void =>
    port.postMessage(message, typeof message === 'string' ? [] : message.map(({ buffer }) => buffer));
  const fail = (): void => tell('failed');
  const waking = setInterval(() => worker.postMessage(null), WAKE_MS);
  addEventListener('pagehide', fail);

  const iterator = chunks[Symbol.asyncIterator]();
  /** Sends the next batch to the worker, and returns whether the file has ended. */
  async function handOverMore(): Promise<boolean> {
    const batch = await nextBatch(iterator);
    const ended = batch.length === 0;
    tell(ended ? 'end' : batch);
    return ended;
  }

  try {
    await new Promise<void>((resolve, reject) => {
      const unstarted = setTimeout(reject, START_MS, failed);
      signal?.addEventListener('abort', () => reject(signal.reason));
      port.onmessage = ({ data }: MessageEvent<FromWorker>) => {
        if (data === 'ready') hiddenFrame(scope + FILE);
        if (data === 'cancelled') reject(stopped);
        if (data !== 'more') return;
        clearTimeout(unstarted);
        handOverMore().then((ended) => ended && resolve(), reject);
      };
      worker.postMessage(file, [port2]);
    });
  } catch (error) {
    // Fail the download, so that the browser doesn't keep the partial file as if it were complete.
    fail();
    throw error;
  } finally {
    clearInterval(waking);
    removeEventListener('pagehide', fail);
  }
}

async function start(): Promise<Saver | undefined> {
  // The scope is unique, so that no other tab or release shares the worker, and it intercepts no other request.
  const scope = `${config.base}/assets/saving-${randomKey()}/`;
  const registration = await navigator.serviceWorker.register(config.saver, { scope });
  addEventListener('pagehide', () => registration.unregister());
  const worker = registration.installing ?? registration.waiting ?? registration.active;
  while (worker && worker.state !== 'activated') {
    await new Promise((resolve) => worker.addEventListener('statechange', resolve, { once: true }));
  }

  const probe = hiddenFrame(scope + PROBE);
  await new Promise((resolve) => probe.addEventListener('load', resolve));
  const answers = probe.contentDocument?.title === PROBE;
  probe.remove();
  return worker && answers ? { save: (...given) => save({ worker, scope }, ...given) } : undefined;
}

/** Starts the worker and tests it, so that no view is spent if this browser can't save a stream. */
export function openSaver(): Promise<Saver | undefined> {
  const tooLate = new Promise<undefined>((resolve) => setTimeout(resolve, START_MS));
  return Promise.race([start().catch(() => undefined), tooLate]);
}
