// Streams of bytes. Inside the client they are async iterables, and in its public interface web streams.

export type Chunks = AsyncIterable<Uint8Array>;

/** Ending the iteration early cancels the stream. So does the signal, even while the stream is waiting for data. */
export async function* chunksOf(stream: ReadableStream<Uint8Array>, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader();
  const cancel = (): void => void reader.cancel().catch(() => {});
  signal?.addEventListener('abort', cancel);
  try {
    signal?.throwIfAborted();
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
    // A cancelled stream ends in the same way as a complete one, so check the signal.
    signal?.throwIfAborted();
  } finally {
    signal?.removeEventListener('abort', cancel);
    cancel();
  }
}

/** The stream reads only on demand. `onCancel` can abort a read that is in progress, which the iterator can't. */
export function streamOf(chunks: Chunks, onCancel?: () => void): ReadableStream<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      async pull(controller) {
        const next = await iterator.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      cancel() {
        onCancel?.();
        iterator.return?.().catch(() => {});
      },
    },
    { highWaterMark: 0 },
  );
}

const BLOB_SLICE_BYTES = 1024 * 1024;

/** Reads it in slices, because WebKit's `Blob.stream()` loads the whole file into memory, however slowly it is read. */
export function streamOfBlob(blob: Blob): ReadableStream<Uint8Array> {
  async function* slices(): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < blob.size; at += BLOB_SLICE_BYTES) {
      yield new Uint8Array(await blob.slice(at, at + BLOB_SLICE_BYTES).arrayBuffer());
    }
  }
  return streamOf(slices());
}

export async function* joined(...parts: (Uint8Array | Chunks)[]): AsyncGenerator<Uint8Array> {
  for (const part of parts) {
    if (!(part instanceof Uint8Array)) yield* part;
    else if (part.length > 0) yield part;
  }
}

export function concat(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(parts.reduce((size, { length }) => size + length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** Returns all of the bytes or throws, and never returns only some. */
export async function collect(chunks: Chunks): Promise<Uint8Array<ArrayBuffer>> {
  const parts: Uint8Array[] = [];
  for await (const chunk of chunks) parts.push(chunk);
  return concat(parts);
}

/** Reads until the head has at least the given number of bytes, or the stream ends. */
export async function splitHead(chunks: Chunks, minBytes: number): Promise<{ head: Uint8Array; rest: Chunks }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  for (let size = 0; size < minBytes; ) {
    const next = await iterator.next();
    if (next.done) break;
    parts.push(next.value);
    size += next.value.length;
  }
  const [first] = parts;
  const head = first && parts.length === 1 ? first : concat(parts);
  return { head, rest: { [Symbol.asyncIterator]: () => iterator } };
}

const SLICE_BYTES = 512 * 1024;

/** This uses a message and not a timer, which a background tab would throttle to one a second. */
async function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  await new Promise((resolve) => {
    port1.addEventListener('message', resolve);
    port1.start();
    port2.postMessage(0);
  });
  port1.close();
}

/** Lets other work run between slices, so that a page stays responsive and sockets move while these are encrypted. */
export async function* withPauses(chunks: Chunks): AsyncGenerator<Uint8Array> {
  let sincePause = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      const slice = chunk.subarray(at, at + SLICE_BYTES);
      yield slice;
      sincePause += slice.length;
      if (sincePause < SLICE_BYTES) continue;
      sincePause = 0;
      await nextTask();
    }
  }
}
