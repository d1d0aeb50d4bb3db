// Deletes the parts of uploads that are dropped or have no row in the database. It deletes only files whose names
// Readonce could have written.

import { BEFORE_ALL_IDS } from '../db/fragments.js';
import { isUuid } from '../protocol/uuid.js';
import type { UploadContext } from './context.js';

/** The name of an empty marker file in each upload's folder, which shows that the upload was begun in this store. */
export const MARKER_FILE = 'begun';

const PART_NAME = /^[0-9a-f]{32}-\d+$/;
const BATCH = 200;

interface Dropped {
  secretId: string;
  uploadId: string;
}

/** The result of a cleanup. A failure for one upload doesn't stop the others, and the next cleanup retries it. */
export interface Cleanup {
  cleared: number;
  /** One error for each upload whose parts couldn't be deleted. */
  failures: Error[];
}

async function emptyFolder({ store }: UploadContext, uploadId: string): Promise<void> {
  const parts = (await store.list(uploadId)).filter((name) => PART_NAME.test(name));
  await store.delete([...parts, MARKER_FILE].map((name) => `${uploadId}/${name}`));
}

/** Empties several folders at once. Returns the ids of those that are now empty. */
async function emptyFolders(
  uploads: UploadContext,
  uploadIds: string[],
  signal: AbortSignal | undefined,
): Promise<{ emptied: string[]; failures: Error[] }> {
  const emptied: string[] = [];
  const failures: Error[] = [];
  const left = uploadIds.values();
  async function work(): Promise<void> {
    for (const uploadId of left) {
      signal?.throwIfAborted();
      await emptyFolder(uploads, uploadId).then(
        () => emptied.push(uploadId),
        (error) => failures.push(error),
      );
    }
  }
  await Promise.all(Array.from({ length: uploads.store.concurrency() }, work));
  return { emptied, failures };
}

/** Deletes the parts of uploads that have been dropped, and marks those uploads as `cleared`. */
export async function deleteParts(uploads: UploadContext, dropped: Dropped[], signal?: AbortSignal): Promise<Cleanup> {
  const { sql, run } = uploads.db;
  const { emptied, failures } = await emptyFolders(
    uploads,
    dropped.map(({ uploadId }) => uploadId),
    signal,
  );
  if (emptied.length > 0) {
    const secretIds = dropped.map(({ secretId }) => secretId);
    // Delete the runs first. After a crash between the two statements, the upload is still `dropped` and is retried.
    await run(sql`
      delete from upload_runs where secret_id = any(${secretIds}::uuid[]) and upload_id = any(${emptied}::uuid[])`);
    await run(sql`update uploads set state = 'cleared' where id = any(${emptied}::uuid[]) and state = 'dropped'`);
  }
  return { cleared: emptied.length, failures };
}

function add(total: Cleanup, { cleared, failures }: Cleanup): void {
  total.cleared += cleared;
  total.failures.push(...failures);
}

export async function deleteDropped(uploads: UploadContext, signal?: AbortSignal): Promise<Cleanup> {
  const { sql, run } = uploads.db;
  const total: Cleanup = { cleared: 0, failures: [] };
  // Paginate by id, so that an upload whose deletion fails isn't selected again in this loop.
  for (let after: string | undefined = BEFORE_ALL_IDS; after; ) {
    const dropped: Dropped[] = await run(sql<Dropped[]>`
      select secret_id as "secretId", id as "uploadId" from uploads
      where state = 'dropped' and id > ${after} order by id limit ${BATCH}`);
    add(total, await deleteParts(uploads, dropped, signal));
    after = dropped[BATCH - 1]?.uploadId;
  }
  return total;
}

/** Returns those of these uploads that someone may still need. */
async function stillNeeded({ db }: UploadContext, uploadIds: string[]): Promise<Set<string>> {
  const rows = await db.run(db.sql<{ id: string }[]>`
    select id from uploads where id = any(${uploadIds}::uuid[]) and state in ('open', 'attached')`);
  // A read-only database may be a standby that hasn't received these rows yet.
  if (rows.length < new Set(uploadIds).size) await db.assertWritable();
  return new Set(rows.map(({ id }) => id));
}

/** Deletes the parts of uploads that have no open or attached row, which a crash or a restore can leave behind. */
export async function deleteOrphans(uploads: UploadContext, signal?: AbortSignal): Promise<Cleanup> {
  const folders = (await uploads.store.list('')).filter((name) => isUuid(name));
  const total: Cleanup = { cleared: 0, failures: [] };
  for (let at = 0; at < folders.length; at += BATCH) {
    const batch = folders.slice(at, at + BATCH);
    const needed = await stillNeeded(uploads, batch);
    const { emptied, failures } = await emptyFolders(
      uploads,
      batch.filter((id) => !needed.has(id)),
      signal,
    );
    add(total, { cleared: emptied.length, failures });
  }
  return total;
}
