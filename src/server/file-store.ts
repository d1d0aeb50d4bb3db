// Opens the store that FILE_STORE names.
import { accessSync, constants, mkdirSync, statSync } from 'node:fs';
import { type Disk, freeBytes, MIB } from '../embedded-postgres/disk.js';
import type { FileStore } from '../storage/stores/file-store.js';
import { folderStore } from '../storage/stores/folder.js';
import type { Limits } from './limits.js';
import { s3Access } from './settings/files.js';
import type { Settings } from './settings/index.js';

/** Left free on the folder's disk, for the parts that are being written and for whatever else uses it. */
const RESERVE = 16 * MIB;

function openFolder(folder: string, { DATA_DIR, MAX_SECRET_BYTES }: Settings, disk: Disk | undefined): FileStore {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK | constants.X_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // Reads must go on while the disk is full.
    if (code === 'ENOSPC') return folderStore(folder, () => 0);
    throw new Error(`can't use FILE_STORE (${folder}): it must be a folder that this user can write to (${code})`);
  }
  // On the embedded database's disk, files leave it its reserves, and room for the secrets that it stores itself.
  const shared = disk && statSync(folder).dev === statSync(DATA_DIR).dev;
  return folderStore(folder, () => (shared ? disk.spareForFiles() - MAX_SECRET_BYTES : freeBytes(folder)) - RESERVE);
}

/** Returns nothing while it is off. It asks S3 nothing, so that an outage there can't keep a node from starting. */
export async function openFileStore(
  settings: Settings,
  { storeMs }: Limits,
  disk: Disk | undefined,
): Promise<{ store: FileStore; name: string } | undefined> {
  const where = settings.FILE_STORE;
  if (where === 'off') return undefined;
  if ('folder' in where) return { store: openFolder(where.folder, settings, disk), name: where.folder };
  const { s3Store } = await import('../storage/stores/s3.js');
  const { bucket: name, prefix } = where;
  return {
    store: s3Store({ name, prefix, ...s3Access(settings), timeoutMs: storeMs }),
    name: `s3://${name}/${prefix}`,
  };
}
