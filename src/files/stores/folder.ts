// A file store in a folder, which nodes may share over a network file system.
import { type FileHandle, mkdir, open, readdir, rmdir, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StorageFull } from '../../limits/space/quota.js';
import type { DiskQueue } from './disk-queue.js';
import { type FileStore, FileStoreError } from './file-store.js';

/** This exceeds the disk queue's limit, because a put also waits for its folder's fsync, which puts can share. */
const CONCURRENCY = 16;
/** A file of this size is probably one of many parts, so its folder's fsync is delayed for the next parts to share. */
const BULK_BYTES = 1024 * 1024;
const BULK_SYNC_MS = 10;
/** A disk with `bytes` free can't fill up within `forMs`, so its free space isn't checked again during that time. */
const PLENTY = { bytes: 4 * 1024 ** 3, forMs: 500 };

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? 'UNKNOWN';

export const ignoring =
  (code: string) =>
  (error: unknown): undefined => {
    if (codeOf(error) !== code) throw error;
  };

async function using<T>(opening: Promise<FileHandle>, work: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await opening;
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

/** A new file or folder survives a power cut only once the folder that holds it has been synced. */
export const syncFolder = (path: string): Promise<void> => using(open(path, 'r'), (folder) => folder.sync());

/** Runs `create`. If that fails because the parent folder of `path` is missing, creates the folder and retries. */
async function inFolder<T>(path: string, create: () => Promise<T>): Promise<T> {
  try {
    return await create();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await makeFolder(dirname(path));
    return create();
  }
}

/** Creates a folder and any missing parents. Node's `recursive` option would misreport a lack of inodes as ENOENT. */
export async function makeFolder(path: string): Promise<void> {
  await inFolder(path, () => mkdir(path, { mode: 0o700 })).catch(ignoring('EEXIST'));
  await syncFolder(dirname(path));
}

function writeFile(path: string, bytes: Buffer): Promise<void> {
  return using(
    inFolder(path, () => open(path, 'w', 0o600)),
    async (file) => {
      const { bytesWritten } = await file.write(bytes);
      // When the disk fills up, a write can be partial without reporting an error.
      if (bytesWritten < bytes.length) throw Object.assign(new Error(), { code: 'ENOSPC' });
      await file.datasync();
    },
  );
}

function readFile(path: string, buffer: Buffer): Promise<Buffer> {
  return using(open(path, 'r'), async (file) => {
    let filled = 0;
    while (filled < buffer.length) {
      const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  });
}

/** Replaces the system's error, whose message contains the path and therefore an upload's id. */
function failure(action: string, error: unknown): Error {
  if (error instanceof StorageFull || error instanceof FileStoreError) return error;
  if (['ENOSPC', 'EDQUOT'].includes(codeOf(error))) {
    return new StorageFull('the disk of FILE_STORE has no space or no inodes left');
  }
  return new FileStoreError(`can't ${action} the folder (${codeOf(error)})`);
}

export interface FolderStore extends FileStore {
  /** How many more bytes fit, once the puts that were made before this call have been written. */
  freeBytes(): Promise<number>;
}

/** `measureFree` returns how many more bytes the store may write to its disk. */
export function folderStore(root: string, queue: DiskQueue, measureFree: () => Promise<number>): FolderStore {
  /** For each folder, its sync that hasn't started yet. */
  const nextSyncs = new Map<string, Promise<void>>();
  let measured = { free: 0, at: 0 };

  const attempt = <T>(action: string, work: () => Promise<T>): Promise<T> =>
    queue.run(work).catch((error) => Promise.reject(failure(action, error)));

  const hasPlenty = (): boolean => measured.free >= PLENTY.bytes && performance.now() - measured.at < PLENTY.forMs;

  async function freeBytes(): Promise<number> {
    if (!hasPlenty()) measured = { free: await measureFree(), at: performance.now() };
    return measured.free;
  }

  /** Callers share an fsync only until it starts, because it doesn't cover files that are created afterwards. */
  function syncSoon(folder: string, bulk: boolean): Promise<void> {
    const waiting = nextSyncs.get(folder);
    if (waiting) return waiting;
    const forget = (): boolean => nextSyncs.get(folder) === sync && nextSyncs.delete(folder);
    function start(): Promise<void> {
      forget();
      return syncFolder(folder);
    }
    const pause = bulk ? sleep(BULK_SYNC_MS) : Promise.resolve();
    const sync: Promise<void> = pause.then(() => attempt('write to', start)).finally(forget);
    nextSyncs.set(folder, sync);
    return sync;
  }

  return {
    concurrency: () => CONCURRENCY,
    freeBytes: async () => (hasPlenty() ? measured.free : attempt('check the free space of', freeBytes)),
    async put(name, bytes) {
      const path = join(root, name);
      await attempt('write to', async () => {
        // Another program may have taken the space that was reserved for this part.
        if (bytes.length > 0 && bytes.length > (await freeBytes())) {
          throw new StorageFull('the disk of FILE_STORE has too little space');
        }
        await writeFile(path, bytes);
      });
      await syncSoon(dirname(path), bytes.length >= BULK_BYTES);
    },
    get: (name, buffer) => attempt('read from', () => readFile(join(root, name), buffer).catch(ignoring('ENOENT'))),
    list: (folder) => attempt('list', async () => (await readdir(join(root, folder)).catch(ignoring('ENOENT'))) ?? []),
    async delete(names) {
      let firstFailure: unknown;
      for (const name of names) {
        await attempt('delete from', () => unlink(join(root, name)).catch(ignoring('ENOENT'))).catch((error) => {
          firstFailure ??= error;
        });
      }
      if (firstFailure) throw firstFailure;
      // As in S3, a folder disappears with its last file.
      for (const folder of new Set(names.map(dirname))) {
        if (folder !== '.') await queue.run(() => rmdir(join(root, folder))).catch(() => {});
      }
    },
  };
}
