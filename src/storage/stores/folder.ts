// A file store in a folder, which nodes may share over a network file system.
import { type FileHandle, mkdir, open, readdir, rm, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { StorageFull } from '../quota/quota.js';
import { type FileStore, FileStoreError } from './file-store.js';

/** Node has four threads for files and hashes together. Were all of them syncing, a password would wait for the disk. */
const MOST_AT_ONCE = 2;

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? 'UNKNOWN';

function takingTurns(most: number): <T>(work: () => Promise<T>) => Promise<T> {
  let running = 0;
  const waiting: (() => void)[] = [];
  return async (work) => {
    if (running < most) running++;
    else await new Promise<void>((start) => waiting.push(start));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
}

async function using<T>(opening: Promise<FileHandle>, work: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await opening;
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

/** A new file or folder survives a power cut only once the folder that holds it has been synced. */
const syncFolder = (path: string): Promise<void> => using(open(path, 'r'), (folder) => folder.sync());

async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}

async function createFile(path: string): Promise<FileHandle> {
  try {
    return await open(path, 'w', 0o600);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await makeFolder(dirname(path));
    return open(path, 'w', 0o600);
  }
}

async function write(path: string, bytes: Buffer): Promise<void> {
  await using(createFile(path), async (file) => {
    const { bytesWritten } = await file.write(bytes);
    // A disk that fills up takes some of the bytes, and reports no error.
    if (bytesWritten < bytes.length) throw Object.assign(new Error(), { code: 'ENOSPC' });
    await file.datasync();
  });
  await syncFolder(dirname(path));
}

/** In one call, where `readFile` would make one for each 512 KiB. */
async function readWhole(file: FileHandle): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe((await file.stat()).size);
  let filled = 0;
  while (filled < bytes.length) {
    const { bytesRead } = await file.read(bytes, filled, bytes.length - filled, filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return bytes.subarray(0, filled);
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
  return undefined;
}

/** `room` tells how many more bytes the disk may take. */
export function folderStore(root: string, room: () => number): FileStore {
  const inTurn = takingTurns(MOST_AT_ONCE);

  /** The system's own message has the path, and so an upload's id. */
  function failure(action: string, error: unknown): Error {
    if (error instanceof StorageFull) return error;
    if (['ENOSPC', 'EDQUOT'].includes(codeOf(error))) return new StorageFull('the disk of FILE_STORE is full');
    return new FileStoreError(`can't ${action} the folder (${codeOf(error)})`);
  }

  const attempt = <T>(action: string, work: () => Promise<T>): Promise<T> =>
    inTurn(work).catch((error) => Promise.reject(failure(action, error)));

  function assertRoom(bytes: number): void {
    try {
      if (bytes > 0 && bytes > room()) throw new StorageFull('the disk of FILE_STORE has too little room');
    } catch (error) {
      throw failure('look at', error);
    }
  }

  return {
    assertRoom,
    put: (name, bytes) =>
      attempt('write to', async () => {
        assertRoom(bytes.length);
        await write(join(root, name), bytes);
      }),
    get: (name) => attempt('read from', () => using(open(join(root, name), 'r'), readWhole).catch(unlessMissing)),
    list: (folder) => attempt('list', async () => (await readdir(join(root, folder)).catch(unlessMissing)) ?? []),
    async delete(names) {
      for (const name of names) await attempt('delete from', () => rm(join(root, name), { force: true }));
      // As in S3, a folder goes with its last file.
      for (const folder of new Set(names.map(dirname))) {
        if (folder !== '.') await rmdir(join(root, folder)).catch(() => {});
      }
    },
  };
}
