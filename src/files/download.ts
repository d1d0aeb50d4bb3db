// Reads an upload's bytes part by part. No byte is returned before its whole part has been authenticated.
import type { Manifest } from '../crypto/manifest.js';
import { openPart, type Part, partName, partsOf } from '../crypto/parts.js';
import { BOX_OVERHEAD } from '../crypto/primitives.js';
import { openPartBuffers } from './buffers.js';
import type { UploadContext } from './context.js';
import { FileStoreError } from './stores/file-store.js';

/** The smallest read-ahead window, in parts: the one that is being sent, and the next. */
const MIN_WINDOW = 2;

/** The bytes from `start` up to but not including `end`. */
export interface Span {
  start: number;
  end: number;
}

/** Returns the download's chunks. Call it only once. Each chunk's buffer is reused after the next chunk is requested. */
export type Pieces = () => AsyncIterable<Buffer>;

/** A part that has been requested from the store. */
interface Fetch {
  part: Part;
  buffer: Buffer;
  box: Promise<Buffer>;
  arrived: boolean;
  /** The part's bytes that lie within the span, once the part has been decrypted. */
  plaintext?: Buffer;
}

/**
 * Allows one byte more than the largest encrypted part. Otherwise a part with appended bytes would be truncated to its
 * original length, and would authenticate.
 */
function bufferBytesFor({ runs, partBytes }: Manifest): number {
  const largestRun = runs.reduce((largest, { size }) => Math.max(largest, size), 0);
  return Math.min(partBytes, largestRun) + BOX_OVERHEAD + 1;
}

/** Resolves once the first part has been decrypted. The span must not be empty. */
export async function beginDownload(
  uploads: UploadContext,
  manifest: Manifest,
  { start, end }: Span,
  client: string,
): Promise<Pieces> {
  const buffers = openPartBuffers(uploads.buffers, client, bufferBytesFor(manifest));
  /** The fetches in file order. The first is the part that is being sent. */
  const fetches: Fetch[] = [];
  const parts = partsOf(manifest, start, end);
  let nextPart = parts.next().value;

  /** Starts to fetch parts until `window` are on their way, or there is no buffer for the next. */
  function fetchAhead(window: number): void {
    for (; nextPart; nextPart = parts.next().value) {
      const buffer = buffers.take(window);
      if (!buffer) return;
      const box = uploads.store.get(`${manifest.uploadId}/${partName(nextPart)}`, buffer).then((found) => {
        if (!found) throw new FileStoreError('a part is missing; FILE_STORE must be the same for all nodes');
        fetch.arrived = true;
        return found;
      });
      // A prefetch may fail long before it is awaited, which must not count as an unhandled rejection.
      box.catch(() => {});
      const fetch: Fetch = { part: nextPart, buffer, box, arrived: false };
      fetches.push(fetch);
    }
  }

  async function open(fetch: Fetch): Promise<Buffer> {
    const { offset } = fetch.part;
    fetch.plaintext ??= openPart(manifest, fetch.part, await fetch.box).subarray(
      Math.max(0, start - offset),
      end - offset,
    );
    return fetch.plaintext;
  }

  async function* pieces(): AsyncGenerator<Buffer> {
    let window = MIN_WINDOW;

    /** The window grows fourfold when the client has to wait for the store, and shrinks while the store is well ahead. */
    function resizeWindow(): void {
      if (!fetches[0]?.arrived) window *= 4;
      else if (fetches.at(-1)?.arrived) window--;
      window = Math.min(Math.max(window, MIN_WINDOW), uploads.store.concurrency());
    }

    try {
      for (;;) {
        resizeWindow();
        fetchAhead(window);
        const [fetch] = fetches;
        if (!fetch) return;
        yield await open(fetch);
        fetches.shift();
        buffers.giveBack(fetch.buffer);
      }
    } finally {
      void Promise.allSettled(fetches.map(({ box }) => box)).then(buffers.close);
    }
  }

  // The view isn't spent yet, and `pieces` may never be called. The first buffer is the one that needs no release.
  fetchAhead(1);
  await Promise.all(fetches.map(open));
  return pieces;
}

export async function loadSpan(uploads: UploadContext, manifest: Manifest, span: Span, client = ''): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(span.end - span.start);
  const pieces = await beginDownload(uploads, manifest, span, client);
  let filled = 0;
  for await (const piece of pieces()) filled += piece.copy(bytes, filled);
  return bytes;
}
