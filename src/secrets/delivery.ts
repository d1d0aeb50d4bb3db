// Prepares a decrypted secret for sending. It runs before the view is spent, so that a failure here costs no view.
import type { Content, Label, Uploaded } from '../crypto/content.js';
import { sizeOf } from '../crypto/manifest.js';
import { beginDownload, loadSpan, type Pieces } from '../files/download.js';
import { FileStoreError } from '../files/stores/file-store.js';
import type { Caller, SecretContext } from './context.js';
import { withinLimit } from './sizes.js';

/**
 * Each run of an upload takes at least one request to the file store. A file with more runs than this is streamed if
 * the reader can resume, because the reader might time out while it is loaded into memory.
 */
const MAX_RUNS_TO_PRELOAD = 100;

/** Which bytes a reader asks for, and in which form they can accept them. */
export interface DeliveryOptions {
  /** The bytes from `start` up to but not including `end`. Without `end`, the range runs to the end of the secret. */
  range?: { start: number; end?: number | undefined } | undefined;
  /** The reader accepts an upload of any size as a stream. */
  streams?: boolean | undefined;
  /** The reader accepts raw bytes, and can resume a broken download. `streams` implies this. */
  resumes?: boolean | undefined;
}

/** The requested bytes, in one buffer or as a stream of chunks. `size` is the size of the whole secret. */
export type Delivery = Label & { size: number } & ({ bytes: Buffer } | { pieces: Pieces });

export type Undeliverable = { kind: 'download_required'; size: number } | { kind: 'past_the_end'; size: number };

export async function prepare(
  { uploads, maxSecretBytes }: SecretContext,
  caller: Caller,
  content: Content | Uploaded,
  { range, streams, resumes }: DeliveryOptions,
): Promise<Delivery | Undeliverable> {
  const size = 'manifest' in content ? sizeOf(content.manifest) : content.bytes.length;
  const span = { start: range?.start ?? 0, end: Math.min(range?.end ?? size, size) };
  if (span.start >= size) return { kind: 'past_the_end', size };
  const { filename, endToEnd } = content;
  if ('bytes' in content) return { filename, endToEnd, size, bytes: content.bytes.subarray(span.start, span.end) };

  if (!streams && !withinLimit(size, endToEnd, maxSecretBytes)) return { kind: 'download_required', size };
  if (!uploads)
    throw new FileStoreError(
      'this secret is a large file, but FILE_STORE is off on this node; set it as on the other nodes',
    );
  if (streams || (resumes && content.manifest.runs.length > MAX_RUNS_TO_PRELOAD)) {
    caller.takeSlot('download');
    return { filename, endToEnd, size, pieces: await beginDownload(uploads, content.manifest, span, caller.client) };
  }
  // This reader may be unable to repeat the read, so every part must be decrypted before the view is spent.
  caller.reserveMemory(span.end - span.start);
  return { filename, endToEnd, size, bytes: await loadSpan(uploads, content.manifest, span, caller.client) };
}
