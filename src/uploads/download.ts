// An upload's bytes, a part at a time. No byte leaves here before its whole part has been authenticated.
import { type Manifest, sizeOf } from '../crypto/manifest.js';
import { openPart, type Part, partName, partsOf } from '../crypto/parts.js';
import { FileStoreError } from '../storage/stores/file-store.js';
import { FEW_TRANSFERS, type UploadContext } from './context.js';
import { roomsOf } from './rooms.js';

/** From `start` up to `end`, which isn't included. */
export interface Span {
  start: number;
  end: number;
}

/** Call it once. A piece is overwritten after the next has been asked for. `breakOff` is called if the secret is revoked meanwhile. */
export type Pieces = (breakOff: () => void) => AsyncIterable<Buffer>;

interface Loaded {
  bytes: Buffer;
  room: Buffer;
}

/** Resolves once the first part has been opened. The span must not be empty. */
export async function beginDownload(uploads: UploadContext, manifest: Manifest, { start, end }: Span): Promise<Pieces> {
  const parts = partsOf(manifest, start, end);
  const rooms = roomsOf(Math.min(manifest.partBytes, sizeOf(manifest)));

  async function load(part: Part): Promise<Loaded> {
    const box = await uploads.store.get(`${manifest.uploadId}/${partName(part)}`);
    if (!box) throw new FileStoreError('a part is missing; FILE_STORE must be the same for all nodes');
    const room = rooms.take();
    const whole = openPart(manifest, part, box, room);
    return { bytes: whole.subarray(Math.max(0, start - part.offset), end - part.offset), room };
  }

  function loadNext(): Promise<Loaded> | undefined {
    const { value: part } = parts.next();
    const loading = part && load(part);
    // It may fail while the client is still taking the part before, and is awaited only then.
    loading?.catch(() => {});
    return loading;
  }

  let next = loadNext();
  await next;
  return async function* (breakOff) {
    uploads.downloads.set(breakOff, manifest.uploadId);
    try {
      while (next) {
        const { bytes, room } = await next;
        const ahead = uploads.downloads.size <= FEW_TRANSFERS;
        next = ahead ? loadNext() : undefined;
        yield bytes;
        rooms.giveBack(room);
        if (!ahead) next = loadNext();
      }
    } finally {
      uploads.downloads.delete(breakOff);
    }
  };
}

export async function loadSpan(uploads: UploadContext, manifest: Manifest, span: Span): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(span.end - span.start);
  const pieces = await beginDownload(uploads, manifest, span);
  let filled = 0;
  for await (const piece of pieces(() => {})) filled += piece.copy(bytes, filled);
  return bytes;
}
