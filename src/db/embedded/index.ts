// The PostgreSQL that a node runs for itself if it has no DATABASE_URL. The rest of the server uses only this file.
import { rmSync } from 'node:fs';
import { chmod, mkdtemp, stat, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Database } from '../database.js';
import { isListening } from '../sockets.js';
import { type Available, choosePostgres } from './choice.js';
import { adopt, ensureCluster, prepareDataDir } from './cluster.js';
import { type DiskSpace, walSizeFor, watchDisk } from './disk.js';
import { lockFolder } from './lock.js';
import { placesToLook } from './machine.js';
import { findNpmBuild, installNpmBuild } from './npm-build.js';
import { type Postmaster, runPostmaster } from './postmaster.js';

export { markersIn } from './markers.js';
export { isOnVolume } from './volume.js';
export type { DiskSpace };

export interface Embedded extends Postmaster {
  url: string;
  /** Close the result before calling `stop`. */
  watchSpace(db: Database, maxSecretBytes: number): DiskSpace;
}

class FolderInUse extends Error {}

/**
 * Returns a short path to the folder, through a symbolic link if necessary. A Unix socket's path is limited to about
 * 100 bytes, and commas and colons are separators in connection strings.
 */
async function shortPath(folder: string): Promise<{ path: string; remove(): void }> {
  if (/^[\w./-]{1,70}$/.test(folder)) return { path: folder, remove: () => {} };
  const parent = await mkdtemp('/tmp/readonce-');
  await chmod(parent, 0o711);
  await symlink(folder, join(parent, 'data'));
  return { path: join(parent, 'data'), remove: () => rmSync(parent, { recursive: true, force: true }) };
}

/** The parameters keep PG… variables that are meant for another database from applying. */
const urlOf = (cluster: string): string =>
  `postgres://readonce@/postgres?host=${cluster}&port=5432&sslmode=disable&channel_binding=disable&target_session_attrs=primary`;

/** Runs a private PostgreSQL in `dataDir`, which must be absolute, and creates it the first time. */
export async function startEmbedded(
  dataDir: string,
  log: Logger,
  available: Available = { places: placesToLook(), npmBuild: findNpmBuild() },
): Promise<Embedded> {
  const undo: (() => void)[] = [];
  const cleanUp = (): void => {
    for (const step of undo.splice(0).reverse()) step();
  };

  try {
    const owner = await prepareDataDir(dataDir);
    const postgres = await choosePostgres(dataDir, owner, available);
    const short = await shortPath(dataDir);
    undo.push(short.remove);
    const unlock = await lockFolder(short.path);
    if (!unlock) throw new FolderInUse(`another Readonce server is already using DATA_DIR (${dataDir}); stop it first`);
    undo.push(unlock);

    let bin: string;
    if ('bin' in postgres) {
      bin = postgres.bin;
    } else {
      const copy = await installNpmBuild(postgres, dataDir, log);
      await adopt(copy, owner);
      bin = join(copy, 'bin');
    }
    await ensureCluster(dataDir, bin, owner);
    const cluster = join(short.path, 'postgres');
    const walSize = walSizeFor(dataDir);
    const postmaster = await runPostmaster({ bin, cluster, owner, walSize }, log);
    const origin = 'bin' in postgres ? "this machine's" : 'the npm build of';
    log.info(`the embedded database is ${origin} PostgreSQL ${postgres.version}, in ${bin}`);
    const url = urlOf(cluster);
    return {
      url,
      watchSpace: (db, maxSecretBytes) => watchDisk({ dataDir, url, walSize }, db, maxSecretBytes, log),
      stop: () => postmaster.stop().finally(cleanUp),
    };
  } catch (error) {
    cleanUp();
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw syscall ? new Error(`can't use DATA_DIR (${dataDir}): ${message}`) : error;
  }
}

/** Connects to the PostgreSQL that runs in `dataDir`, or else starts it. It never creates a database. */
export async function attachEmbedded(dataDir: string, log: Logger): Promise<Postmaster & { url: string }> {
  await stat(join(dataDir, 'postgres', 'PG_VERSION')).catch(({ code }: NodeJS.ErrnoException) => {
    if (code === 'EACCES') throw new Error(`can't read DATA_DIR (${dataDir}); run this as the server's user or root`);
    throw new Error(`DATA_DIR (${dataDir}) holds no database; give this command the server's DATA_DIR or DATABASE_URL`);
  });
  const short = await shortPath(dataDir);
  const cluster = join(short.path, 'postgres');
  const existing = { url: urlOf(cluster), stop: async () => short.remove() };
  if (await isListening(join(cluster, '.s.PGSQL.5432'))) return existing;
  try {
    const started = await startEmbedded(dataDir, log);
    short.remove();
    return started;
  } catch (error) {
    // A server has locked the folder, and its database is still starting.
    if (error instanceof FolderInUse) return existing;
    short.remove();
    throw error;
  }
}
