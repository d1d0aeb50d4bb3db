// Decides which uploads get the store's last free bytes. Without this, concurrent uploads could fill the store together
// and all fail. Space isn't reserved, because anyone can declare a length without sending it. Instead, an upload must
// leave enough for the uploads on this node that have fewer bytes remaining.
import type { Arriving, UploadContext } from './context.js';

/** An upload that has stored nothing for this long is ignored. This is longer than the pause between two PATCHes. */
const ACTIVE_MS = 30_000;

/** Throws `StorageFull` unless `bytes` more would fit now. `whole` is the size of the file that they belong to. */
export async function assertFits({ quota, store }: UploadContext, bytes: number, whole = bytes): Promise<void> {
  await quota?.check(bytes, whole);
  await store.assertFits(bytes);
}

/** Sums the remaining bytes of the uploads that have priority: those with fewer bytes left, or as many and older. */
function bytesAhead({ arriving }: UploadContext, own: Arriving): number {
  const byClient = new Map<string, number>();
  let older = true;
  for (const [uploadId, other] of arriving) {
    if (other === own) older = false;
    else if (own.activeAt - other.activeAt > ACTIVE_MS) arriving.delete(uploadId);
    else if (other.remaining < own.remaining || (older && other.remaining === own.remaining)) {
      const sum = byClient.get(other.client) ?? 0;
      // Count only one upload of each other client, so that a client can't block the store by declaring many.
      byClient.set(other.client, other.client === own.client ? sum + other.remaining : Math.max(sum, other.remaining));
    }
  }
  return [...byClient.values()].reduce((sum, bytes) => sum + bytes, 0);
}

/**
 * Records that an upload has reached `offset`. Throws `StorageFull` if its remaining bytes won't fit together with
 * those of the uploads that have priority. If there are no such uploads, only each part's own check applies.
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
