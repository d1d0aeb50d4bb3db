// Decides which uploads get the store's last free bytes. Left alone, several would fill it together, and all would fail.
// Nothing is reserved, since announcing a length costs nothing. An upload only has to leave space for those on this
// node that are closer to their end.
import type { Arriving, UploadContext } from './context.js';

/** An upload that has stored nothing for this long no longer counts. That outlasts the pause between two PATCHes. */
const ACTIVE_MS = 30_000;

/** Throws `StorageFull` unless so many more bytes would fit now. `whole` is the size of the file that they belong to. */
export async function assertFits({ quota, store }: UploadContext, bytes: number, whole = bytes): Promise<void> {
  await quota?.check(bytes, whole);
  await store.assertFits(bytes);
}

/** What the uploads that go before this one have yet to store. Of two that are equally far, the older goes first. */
function bytesAhead({ arriving }: UploadContext, own: Arriving): number {
  const byClient = new Map<string, number>();
  let older = true;
  for (const [uploadId, other] of arriving) {
    if (other === own) older = false;
    else if (own.activeAt - other.activeAt > ACTIVE_MS) arriving.delete(uploadId);
    else if (other.remaining < own.remaining || (older && other.remaining === own.remaining)) {
      const sum = byClient.get(other.client) ?? 0;
      // Another client counts with one upload, so that it can't claim the store by announcing many.
      byClient.set(other.client, other.client === own.client ? sum + other.remaining : Math.max(sum, other.remaining));
    }
  }
  return [...byClient.values()].reduce((sum, bytes) => sum + bytes, 0);
}

/**
 * Notes that an upload has got to `offset`. Throws `StorageFull` if its rest won't fit beside those that go first.
 * With none before it, that is left to the checks of each part.
 */
export async function noteProgress(
  uploads: UploadContext,
  { uploadId, length }: { uploadId: string; length: number | undefined },
  offset: number,
  client: string,
): Promise<void> {
  if (length === undefined) return;
  if (offset >= length) return forgetProgress(uploads, uploadId);
  const own = { client, remaining: length - offset, activeAt: performance.now() };
  uploads.arriving.set(uploadId, own);
  const ahead = bytesAhead(uploads, own);
  try {
    if (ahead > 0) await assertFits(uploads, ahead + own.remaining, length);
  } catch (error) {
    forgetProgress(uploads, uploadId);
    throw error;
  }
}

export function forgetProgress({ arriving }: UploadContext, uploadId: string): void {
  arriving.delete(uploadId);
}
