import { rmSync } from 'node:fs';
import { chmod, mkdtemp, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { findPackage, installBinaries } from './binaries.js';
import { claimFolder, ensureCluster } from './cluster.js';
import { lockFolder } from './lock.js';
import { type Postmaster, runPostmaster } from './postmaster.js';

export interface Embedded extends Postmaster {
  url: string;
}

/** A socket's path has room for about 100 bytes, and commas and colons mean something to those who parse it. */
async function shortPath(folder: string): Promise<{ path: string; remove(): void }> {
  if (/^[\w./-]{1,70}$/.test(folder)) return { path: folder, remove: () => {} };
  const parent = await mkdtemp('/tmp/readonce-');
  await chmod(parent, 0o711);
  await symlink(folder, join(parent, 'data'));
  return { path: join(parent, 'data'), remove: () => rmSync(parent, { recursive: true, force: true }) };
}

/** Runs a private PostgreSQL in `dataDir`, which must be absolute, and creates it the first time. */
export async function startEmbedded(dataDir: string, log: Logger): Promise<Embedded> {
  const source = findPackage();
  const undo: (() => void)[] = [];
  const tidy = (): void => {
    for (const step of undo.splice(0).reverse()) step();
  };

  try {
    const owner = await claimFolder(dataDir);
    const short = await shortPath(dataDir);
    undo.push(short.remove);
    const unlock = await lockFolder(short.path);
    if (!unlock) throw new Error(`another Readonce server is already using DATA_DIR (${dataDir}); stop it first`);
    undo.push(unlock);

    const binaries = await installBinaries(source, dataDir);
    await ensureCluster(dataDir, binaries, owner);
    const cluster = join(short.path, 'postgres');
    const postmaster = await runPostmaster({ binaries, cluster, owner }, log);
    return {
      url: `postgres://readonce@/postgres?host=${cluster}&port=5432&sslmode=disable`,
      stop: () => postmaster.stop().finally(tidy),
    };
  } catch (error) {
    tidy();
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw syscall ? new Error(`can't use DATA_DIR (${dataDir}): ${message}`) : error;
  }
}
