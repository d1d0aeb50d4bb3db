// The server keys that a node makes for its embedded database. Each is a file in DATA_DIR/keys, so that destroying one
// needs no free space and can't damage another.
import { randomBytes } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ignoring, syncFolder } from '../../files/stores/folder.js';

/** The key for MACs, which isn't rotated. The other files are numbered in the order in which they were made. */
const MAC_FILE = 'mac.key';
const NUMBERED = /^\d+\.key$/;

export interface KeyFile {
  path: string;
  secret: string;
}

export const keyFolderIn = (dataDir: string): string => join(dataDir, 'keys');

const newSecret = (): string => randomBytes(32).toString('hex');

/** Returns undefined if there is no such file. */
async function readKey(path: string): Promise<KeyFile | undefined> {
  const secret = (await readFile(path, 'utf8').catch(ignoring('ENOENT')))?.trim();
  if (secret === undefined) return undefined;
  if (!/^[0-9a-f]{64}$/.test(secret))
    throw new Error(`the server key in ${path} is damaged; restore or delete that file`);
  return { path, secret };
}

/** Resolves once the key would survive a power cut. */
async function writeKey(folder: string, name: string): Promise<KeyFile> {
  const key = { path: join(folder, name), secret: newSecret() };
  const partial = join(folder, 'partial');
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await writeFile(partial, key.secret, { mode: 0o600, flush: true });
  await rename(partial, key.path);
  await syncKeyFolder(folder);
  return key;
}

export async function syncKeyFolder(folder: string): Promise<void> {
  await syncFolder(folder);
  await syncFolder(dirname(folder));
}

/** Returns the numbers of the key files, highest first. */
async function numbersIn(folder: string): Promise<number[]> {
  const names = (await readdir(folder).catch(ignoring('ENOENT'))) ?? [];
  const numbers = names.filter((name) => NUMBERED.test(name)).map((name) => Number.parseInt(name, 10));
  return numbers.sort((one, other) => other - one);
}

/** Returns the keys, newest first. */
export async function readKeys(folder: string): Promise<KeyFile[]> {
  const keys = await Promise.all((await numbersIn(folder)).map((number) => readKey(join(folder, `${number}.key`))));
  return keys.filter((key) => key !== undefined);
}

export async function addKey(folder: string): Promise<KeyFile> {
  const [highest = 0] = await numbersIn(folder);
  return writeKey(folder, `${highest + 1}.key`);
}

export async function destroyKey({ path }: KeyFile): Promise<void> {
  // Overwriting keeps the key out of the disk's free blocks, on a file system that writes in place. The new bytes are
  // an unused key, so the file is still valid if the node is killed before it is deleted.
  await writeFile(path, newSecret(), { flag: 'r+', flush: true }).catch(() => {});
  await rm(path, { force: true });
  await syncFolder(dirname(path));
}

export const readMacKey = (folder: string): Promise<KeyFile | undefined> => readKey(join(folder, MAC_FILE));
export const addMacKey = (folder: string): Promise<KeyFile> => writeKey(folder, MAC_FILE);
