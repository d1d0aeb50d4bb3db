// Chooses which PostgreSQL build runs a data folder, without changing anything on the disk.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Owner } from './cluster.js';
import { findInstalled, type Installation, OLDEST_MAJOR } from './machine.js';
import { hasRunNpmBuild, type NpmBuild } from './npm-build.js';

export interface Available {
  /** The folders in which an installed PostgreSQL may be found. */
  places: string[];
  npmBuild: NpmBuild | undefined;
}

/** Returns undefined for a folder that has no database yet. */
async function majorOf(dataDir: string): Promise<number | undefined> {
  try {
    return Number.parseInt(await readFile(join(dataDir, 'postgres', 'PG_VERSION'), 'utf8'), 10);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

function whatToInstall(dataDir: string, major: number | undefined, owner: Owner): string {
  const reach = owner.uid === undefined ? '' : " where users other than root can run it, so not in root's home";
  if (major === undefined) {
    return `the embedded database needs PostgreSQL ${OLDEST_MAJOR} or later, which isn't installed; install it${reach}, or set DATABASE_URL`;
  }
  return (
    `DATA_DIR (${dataDir}) holds data of PostgreSQL ${major}, which isn't installed; install it${reach}: ` +
    `apt install postgresql-${major}, brew install postgresql@${major} or conda install postgresql=${major}`
  );
}

/** Prefers an installed PostgreSQL of the folder's version, unless the folder has been running on the npm build. */
export async function choosePostgres(
  dataDir: string,
  owner: Owner,
  { places, npmBuild }: Available,
): Promise<Installation | NpmBuild> {
  const major = await majorOf(dataDir);
  const fittingBuild = major === undefined || npmBuild?.major === major ? npmBuild : undefined;
  if (fittingBuild && (await hasRunNpmBuild(dataDir))) return fittingBuild;
  const chosen = (await findInstalled(places, owner, major)) ?? fittingBuild;
  if (!chosen) throw new Error(whatToInstall(dataDir, major, owner));
  return chosen;
}
