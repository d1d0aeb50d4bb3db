// Creates the database's files, and decides which user owns them.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { chmod, lchown, mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { hasAccount, namelessPrograms } from './nameless.js';

const run = promisify(execFile);

/** Options for spawning a process as another user. They are empty to keep the current user. */
export interface Owner {
  uid?: number;
  gid?: number;
}

/** PostgreSQL won't run as root, and `nobody` is shared with other services. No distribution assigns this id. */
const UNASSIGNED: Owner = { uid: 60_742, gid: 60_742 };
const NOBODY: Owner = { uid: 65_534, gid: 65_534 };

/** Returns the user that will run the database of a new folder. */
export function defaultOwner(): Owner {
  return process.getuid?.() === 0 ? UNASSIGNED : {};
}

async function handOver(path: string, { uid = -1, gid = -1 }: Owner): Promise<void> {
  await lchown(path, uid, gid);
}

async function handOverTree(folder: string, owner: Owner): Promise<void> {
  await handOver(folder, owner);
  for (const name of await readdir(folder, { recursive: true })) await handOver(join(folder, name), owner);
}

/** Makes the data folder if need be, and returns the user that the database will run as. */
export async function claimFolder(dataDir: string): Promise<Owner> {
  const asRoot = process.getuid?.() === 0;
  await mkdir(dataDir, { recursive: true, mode: asRoot ? 0o755 : 0o700 });
  const empty = (await readdir(dataDir)).length === 0;
  if (!asRoot) return {};
  // A folder that already has content may belong to someone else, so its owner and mode aren't changed.
  if (empty) {
    await handOver(dataDir, UNASSIGNED);
    await chmod(dataDir, 0o710);
  }
  const { uid, gid } = await stat(join(dataDir, 'postgres')).catch(() => ({ uid: 0, gid: 0 }));
  return uid === 0 ? UNASSIGNED : { uid, gid };
}

/** Transfers a folder that root has copied or restored to the database's user. */
export async function adopt(folder: string, owner: Owner): Promise<void> {
  if (owner.uid === undefined || !existsSync(folder)) return;
  if ((await stat(folder)).uid !== owner.uid) await handOverTree(folder, owner);
}

async function assertUsable(dataDir: string, bin: string, owner: Owner): Promise<void> {
  const asOwner = { ...owner, cwd: '/', env: {} };
  const closed = new Error(
    `the embedded database, which doesn't run as root, can't reach or execute files in DATA_DIR (${dataDir}); ` +
      'choose a folder that is neither below a private one nor mounted noexec, such as /var/lib/readonce',
  );
  await run('/bin/sh', ['-c', 'cd "$0"', dataDir], asOwner).catch(() => {
    throw closed;
  });
  await run(join(bin, 'postgres'), ['--version'], asOwner).catch(({ code, message }: NodeJS.ErrnoException) => {
    if (code === 'EACCES') throw closed;
    throw new Error(`the embedded database doesn't run here; install PostgreSQL, or set DATABASE_URL (${message})`);
  });
}

async function initialise(dataDir: string, bin: string, owner: Owner): Promise<void> {
  const partial = join(dataDir, 'postgres.partial');
  const scratch = join(dataDir, 'initdb.partial');
  for (const leftOver of [partial, scratch]) await rm(leftOver, { recursive: true, force: true });
  await mkdir(partial, { mode: 0o700 });

  // Unlike the server, initdb needs a user with a name. So it runs as `nobody`, with the owner's group so that it can
  // enter the data folder. The files are transferred to the owner afterwards.
  const asRoot = owner.uid !== undefined;
  const borrower = asRoot ? { uid: NOBODY.uid, gid: owner.gid } : {};
  if (asRoot) await handOver(partial, NOBODY);
  const nameless = !asRoot && !hasAccount();
  const initdb = join(nameless ? await namelessPrograms(bin, scratch) : bin, 'initdb');

  const options = ['--username=readonce', '--auth-local=trust', '--auth-host=reject', '--encoding=UTF8', '--no-locale'];
  await run(initdb, [...options, partial], { ...borrower, cwd: '/', env: {} })
    .catch(({ stderr, message }: Error & { stderr: string }) => {
      const advice = nameless && /user ID/.test(stderr) ? '; add this user id to /etc/passwd, or set DATABASE_URL' : '';
      throw new Error(
        `can't create the embedded database in DATA_DIR (${dataDir}): ${stderr.trim() || message}${advice}`,
      );
    })
    .finally(() => rm(scratch, { recursive: true, force: true }));
  await handOverTree(partial, owner);
  await rename(partial, join(dataDir, 'postgres'));
}

/** Creates a cluster in the subfolder `postgres`, which only its owner can access. */
export async function ensureCluster(dataDir: string, bin: string, owner: Owner): Promise<void> {
  const cluster = join(dataDir, 'postgres');
  await adopt(cluster, owner);
  await assertUsable(dataDir, bin, owner);
  if (!existsSync(cluster)) await initialise(dataDir, bin, owner);
  await chmod(cluster, 0o700);
}
