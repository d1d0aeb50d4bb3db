// Opens the store that FILE_STORE names.
import { access, constants, stat, statfs } from 'node:fs/promises';
import type { DiskSpace } from '../db/embedded/index.js';
import { createDiskQueue, DiskTimeout } from '../files/stores/disk-queue.js';
import type { FileStore } from '../files/stores/file-store.js';
import { folderStore, makeFolder } from '../files/stores/folder.js';
import type { Limits } from './limits.js';
import { agentProxier } from './outbound/proxy.js';
import { s3Access } from './settings/aws.js';
import type { Settings } from './settings/index.js';

/** This much is left free on the folder's disk, for parts that are being written and for other users of the disk. */
const RESERVE = 16 * 1024 * 1024;

export interface OpenedStore {
  store: FileStore;
  name: string;
  /** Only an S3 store has this. */
  isVersioned?(): Promise<boolean>;
  /** Only a folder has these two. */
  freeBytes?(): Promise<number>;
  close?(): void;
}

async function prepareFolder(folder: string): Promise<void> {
  await stat(folder).catch(() => makeFolder(folder));
  await access(`${folder}/`, constants.W_OK | constants.X_OK);
}

async function openFolder(
  folder: string,
  settings: Settings,
  storeMs: number,
  disk: DiskSpace | undefined,
): Promise<OpenedStore> {
  const queue = createDiskQueue(storeMs);
  let sharesDisk: boolean | undefined;

  async function freeBytes(): Promise<number> {
    if (sharesDisk === undefined) {
      await prepareFolder(folder);
      sharesDisk = disk !== undefined && (await stat(folder)).dev === (await stat(settings.DATA_DIR)).dev;
    }
    // If the folder is on the embedded database's disk, leave the database its reserves and space for the secrets that
    // it stores itself.
    if (disk && sharesDisk) return disk.freeForFiles() - RESERVE;
    const { bavail, bsize } = await statfs(folder);
    return bavail * bsize - RESERVE;
  }

  await queue.run(freeBytes).catch((error) => {
    // Small secrets must be served while the disk is full or hangs.
    if (error.code === 'ENOSPC' || error instanceof DiskTimeout) return;
    throw new Error(
      `can't use FILE_STORE (${folder}): it must be a folder that this user can write to (${error.code})`,
    );
  });
  const store = folderStore(folder, queue, freeBytes);
  return { store, name: folder, freeBytes: store.freeBytes, close: queue.close };
}

/**
 * Returns undefined while the file store is off. It sends no request to S3, so an outage there can't keep a node from
 * starting.
 */
export async function openFileStore(
  settings: Settings,
  { storeMs }: Limits,
  disk: DiskSpace | undefined,
): Promise<OpenedStore | undefined> {
  const where = settings.FILE_STORE;
  if (where === 'off') return undefined;
  if ('folder' in where) return openFolder(where.folder, settings, storeMs, disk);
  // On Node 20, the SDK would print eight lines about its future releases at each start, which no operator can act on.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  const { s3Store } = await import('../files/stores/s3.js');
  const { bucket: name, prefix } = where;
  const store = s3Store({ name, prefix, ...s3Access(settings), timeoutMs: storeMs, useProxy: agentProxier(settings) });
  return { store, name: `s3://${name}/${prefix}`, isVersioned: store.isVersioned };
}
