// Creates the database's files, and decides which user owns them.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { chmod, lchown, mkdir, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

/** Options for spawning a process as another user. They are empty to keep the current user. */
export interface Owner {
  uid?: number;
  gid?: number;
}

/**
 * The user that runs the database if the node runs as root. PostgreSQL refuses to run as root, and `nobody` is shared
 * with other services. No distribution assigns this id.
 */
const UNASSIGNED: Owner = { uid: 60_742, gid: 60_742 };
const NOBODY: Owner = { uid: 65_534, gid: 65_534 };

/** Returns the user that will run the database of a new folder. */
export function defaultOwner(): Owner {
  return process.getuid?.() === 0 ? UNASSIGNED : {};
}

async function setOwner(path: string, { uid = -1, gid = -1 }: Owner): Promise<void> {
  await lchown(path, uid, gid);
}

async function setOwnerRecursively(folder: string, owner: Owner): Promise<void> {
  await setOwner(folder, owner);
  for (const name of await readdir(folder, { recursive: true })) await setOwner(join(folder, name), owner);
}

/** Creates the data folder if it is missing, and returns the user that the database will run as. */
export async function prepareDataDir(dataDir: string): Promise<Owner> {
  const asRoot = process.getuid?.() === 0;
  await mkdir(dataDir, { recursive: true, mode: asRoot ? 0o755 : 0o700 });
  const empty = (await readdir(dataDir)).length === 0;
  if (!asRoot) return {};
  // A folder that already has content may belong to someone else, so its owner and mode aren't changed.
  if (empty) {
    await setOwner(dataDir, UNASSIGNED);
    await chmod(dataDir, 0o710);
  }
  const { uid, gid } = await stat(join(dataDir, 'postgres')).catch(() => ({ uid: 0, gid: 0 }));
  return uid === 0 ? UNASSIGNED : { uid, gid };
}

/** Changes the owner of a folder that root has copied or restored to the database's user. */
export async function adopt(folder: string, owner: Owner): Promise<void> {
  if (owner.uid === undefined || !existsSync(folder)) return;
  if ((await stat(folder)).uid !== owner.uid) await setOwnerRecursively(folder, owner);
}

async function assertUsable(dataDir: string, bin: string, owner: Owner): Promise<void> {
  const asOwner = { ...owner, cwd: '/', env: {} };
  const inaccessible = new Error(
    `the embedded database, which doesn't run as root, can't reach or execute files in DATA_DIR (${dataDir}); ` +
      'choose a folder that is neither below a private one nor mounted noexec, such as /var/lib/readonce',
  );
  await run('/bin/sh', ['-c', 'cd "$0"', dataDir], asOwner).catch(() => {
    throw inaccessible;
  });
  await run(join(bin, 'postgres'), ['--version'], asOwner).catch(({ code, message }: NodeJS.ErrnoException) => {
    if (code === 'EACCES') throw inaccessible;
    throw new Error(`the embedded database doesn't run here; install PostgreSQL, or set DATABASE_URL (${message})`);
  });
}

function hasAccount(): boolean {
  try {
    return Boolean(userInfo().username);
  } catch {
    return false;
  }
}

/**
 * Returns the environment in which initdb finds an account for this process's user id. That takes nss_wrapper, which
 * the container image has, as PostgreSQL's own image does.
 */
async function standInAccount(folder: string): Promise<NodeJS.ProcessEnv> {
  const [uid, gid] = [process.getuid?.(), process.getgid?.()];
  if (!process.env.READONCE_IMAGE) {
    throw new Error(
      `can't create the embedded database, because user id ${uid} has no account; run as a user that has one, or set DATABASE_URL`,
    );
  }
  await mkdir(folder);
  const [passwd, group] = [join(folder, 'passwd'), join(folder, 'group')];
  await writeFile(passwd, `readonce:x:${uid}:${gid}::/:/bin/false\n`);
  await writeFile(group, `readonce:x:${gid}:\n`);
  return { LD_PRELOAD: 'libnss_wrapper.so', NSS_WRAPPER_PASSWD: passwd, NSS_WRAPPER_GROUP: group };
}

async function initialise(dataDir: string, bin: string, owner: Owner): Promise<void> {
  const partial = join(dataDir, 'postgres.partial');
  const scratch = join(dataDir, 'initdb.partial');
  for (const leftOver of [partial, scratch]) await rm(leftOver, { recursive: true, force: true });

  // Unlike the server, initdb needs a user with a name. So it runs as `nobody`, with the owner's group so that it can
  // enter the data folder. The files are transferred to the owner afterwards.
  const asRoot = owner.uid !== undefined;
  const initdbUser = asRoot ? { uid: NOBODY.uid, gid: owner.gid } : {};
  const env = asRoot || hasAccount() ? {} : await standInAccount(scratch);
  await mkdir(partial, { mode: 0o700 });
  if (asRoot) await setOwner(partial, NOBODY);

  const options = ['--username=readonce', '--auth-local=trust', '--auth-host=reject', '--encoding=UTF8', '--no-locale'];
  await run(join(bin, 'initdb'), [...options, partial], { ...initdbUser, cwd: '/', env })
    .catch(({ stderr, message }: Error & { stderr: string }) => {
      throw new Error(`can't create the embedded database in DATA_DIR (${dataDir}): ${stderr.trim() || message}`);
    })
    .finally(() => rm(scratch, { recursive: true, force: true }));
  await setOwnerRecursively(partial, owner);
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
