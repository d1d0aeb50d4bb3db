// The files and folders that `--file` names. All of them are checked before the first byte is sent.
import { isUtf8 } from 'node:buffer';
import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  read,
  readdirSync,
  readSync,
  type Stats,
} from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { type FileItem, type Item, MAX_ITEMS } from '../../client/archive/bundle.js';
import { Failure, fileFailure, reasonOf } from '../exit.js';

const READ_BYTES = 512 * 1024;

type Version = Pick<Stats, 'ino' | 'nlink' | 'size' | 'mtimeMs'>;

/** A file that changes while it is read would arrive as a mixture of its old and new content. */
export function checkUnchanged(before: Version, now: Version): void {
  if (now.nlink === 0 && before.nlink > 0) throw new Error('it was deleted while it was read');
  const same = now.ino === before.ino && now.size === before.size && now.mtimeMs === before.mtimeMs;
  if (!same) throw new Error('it changed while it was read');
}

/** A short read takes less time than its hand-over to the thread pool. It still lets sockets and signals have a turn. */
async function readInto(buffer: Buffer, descriptor: number): Promise<number> {
  if (buffer.length === READ_BYTES) return (await promisify(read)(descriptor, buffer, 0, READ_BYTES, null)).bytesRead;
  await nextTurn();
  return readSync(descriptor, buffer);
}

async function* readUnchanged(path: string, before: Version): AsyncGenerator<Uint8Array> {
  let descriptor: number | undefined;
  try {
    // Without O_NONBLOCK, a pipe that has taken the file's place would keep this waiting for ever.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    checkUnchanged(before, fstatSync(descriptor));
    for (let left = before.size; left > 0; ) {
      const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, left));
      const bytesRead = await readInto(buffer, descriptor);
      checkUnchanged(before, fstatSync(descriptor));
      if (bytesRead === 0) return;
      left -= bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } catch (error) {
    throw new Error(reasonOf(error));
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function reading<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw fileFailure(`read ${path}`, error);
  }
}

/** `name` is what the reader will see. */
export function fileItem(path: string, name: string, { ino, nlink, size, mtimeMs, mode }: Stats): FileItem {
  reading(path, () => accessSync(path, constants.R_OK));
  return {
    path: name,
    size,
    open: () => readUnchanged(path, { ino, nlink, size, mtimeMs }),
    modified: mtimeMs,
    executable: (mode & constants.S_IXUSR) !== 0,
  };
}

function kindOf(stats: Stats): string {
  if (stats.isSymbolicLink()) return 'link';
  if (stats.isSocket()) return 'socket';
  return stats.isFIFO() ? 'pipe' : 'device';
}

export function unsendable(path: string, why: string): Failure {
  return new Failure('file', `Can't send ${path}: ${why}. Nothing was sent.`);
}

function* walk(path: string, name: string): Generator<Item> {
  const entries = reading(path, () => readdirSync(path, { encoding: 'buffer' })).sort(Buffer.compare);
  if (entries.length === 0) yield { folder: name };
  for (const entry of entries) {
    const innerPath = join(path, entry.toString());
    const innerName = `${name}/${entry}`;
    if (!isUtf8(entry)) throw unsendable(innerPath, "its name isn't UTF-8. Rename it, or pack the folder with tar");
    // A symbolic link inside a folder isn't followed, since it may lead to files that the sender never meant to send.
    const stats = reading(innerPath, () => lstatSync(innerPath));
    if (stats.isDirectory()) yield* walk(innerPath, innerName);
    else if (stats.isFile()) yield fileItem(innerPath, innerName, stats);
    else throw unsendable(innerPath, `it is a ${kindOf(stats)}. Move it away, or pack the folder with tar`);
  }
}

export function folderItems(path: string, name: string): Item[] {
  const items: Item[] = [];
  for (const item of walk(path, name)) {
    if (items.push(item) > MAX_ITEMS) {
      throw new Failure(
        'usage',
        `${path} holds over ${MAX_ITEMS} files, which is the limit for an archive. Pack it with tar first.`,
      );
    }
  }
  return items;
}
