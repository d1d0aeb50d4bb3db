// Deletes parts. It does so only for an upload that the database has dropped or never had, and only by our own names.
import type { UploadContext } from './context.js';

/** An empty file in each upload's folder, which shows that the upload belongs to this store. */
export const BEGUN = 'begun';

const UPLOAD_FOLDER = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const PART_NAME = /^[0-9a-f]{32}-\d+$/;
const BATCH = 100;

async function emptyFolder({ store }: UploadContext, uploadId: string): Promise<void> {
  const parts = (await store.list(uploadId)).filter((name) => PART_NAME.test(name));
  await store.delete([...parts, BEGUN].map((name) => `${uploadId}/${name}`));
}

/** Of an upload that has been dropped. */
export async function deleteParts(
  uploads: UploadContext,
  upload: { secretId: string; uploadId: string },
): Promise<void> {
  const { sql, run } = uploads.db;
  const { secretId, uploadId } = upload;
  await emptyFolder(uploads, uploadId);
  await run(sql`
    with runs as (delete from upload_runs where secret_id = ${secretId} and upload_id = ${uploadId})
    update uploads set state = 'cleared' where secret_id = ${secretId} and id = ${uploadId} and state = 'dropped'`);
}

/** Returns how many uploads it has cleared. */
export async function deleteDropped(uploads: UploadContext, signal?: AbortSignal): Promise<number> {
  const { sql, run } = uploads.db;
  for (let cleared = 0; ; ) {
    const dropped = await run(sql<{ secretId: string; uploadId: string }[]>`
      select secret_id as "secretId", id as "uploadId" from uploads where state = 'dropped' limit ${BATCH}`);
    for (const upload of dropped) {
      signal?.throwIfAborted();
      await deleteParts(uploads, upload);
    }
    cleared += dropped.length;
    if (dropped.length < BATCH) return cleared;
  }
}

/** The uploads among these that somebody may still need. */
async function stillNeeded({ db }: UploadContext, uploadIds: string[]): Promise<Set<string>> {
  const rows = await db.run(db.sql<{ id: string }[]>`
    select id from uploads where id = any(${uploadIds}::uuid[]) and state in ('open', 'attached')`);
  // A read-only database may be a standby that hasn't heard of them yet.
  if (rows.length < new Set(uploadIds).size) await db.assertWritable();
  return new Set(rows.map(({ id }) => id));
}

/** Deletes what a crash or a restore has left without a row. Returns how many uploads that was. */
export async function deleteOrphans(uploads: UploadContext, signal?: AbortSignal): Promise<number> {
  const folders = (await uploads.store.list('')).filter((name) => UPLOAD_FOLDER.test(name));
  let orphans = 0;
  for (let at = 0; at < folders.length; at += BATCH) {
    const batch = folders.slice(at, at + BATCH);
    const needed = await stillNeeded(uploads, batch);
    for (const uploadId of batch.filter((id) => !needed.has(id))) {
      signal?.throwIfAborted();
      await emptyFolder(uploads, uploadId);
      orphans++;
    }
  }
  return orphans;
}

/** Breaks off this node's downloads of uploads that have been dropped, by whichever node. */
export async function stopDownloads(uploads: UploadContext): Promise<void> {
  const downloads = [...uploads.downloads];
  if (downloads.length === 0) return;
  const needed = await stillNeeded(
    uploads,
    downloads.map(([, uploadId]) => uploadId),
  );
  for (const [breakOff, uploadId] of downloads) {
    if (!needed.has(uploadId) && uploads.downloads.has(breakOff)) breakOff();
  }
}
