// Finds the PostgreSQL that is installed on this machine.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import type { Owner } from './cluster.js';

const run = promisify(execFile);

export const OLDEST_MAJOR = 15;
const TIMEOUT_MS = 10_000;

export interface Installation {
  /** The folder that holds `postgres` and `initdb`. */
  bin: string;
  major: number;
  version: string;
}

/**
 * Packages that keep each major version in its own folder outside PATH: the parent folder, and the prefix of the name.
 */
const VERSIONED = [
  { parent: '/usr/lib/postgresql', prefix: '' },
  { parent: '/usr', prefix: 'pgsql-' },
  { parent: '/opt/homebrew/opt', prefix: 'postgresql@' },
  { parent: '/usr/local/opt', prefix: 'postgresql@' },
  { parent: '/home/linuxbrew/.linuxbrew/opt', prefix: 'postgresql@' },
];
const CONDA_HOMES = ['miniforge3', 'miniconda3', 'anaconda3', 'micromamba'];

function newestFirst({ parent, prefix }: (typeof VERSIONED)[number]): string[] {
  try {
    return readdirSync(parent)
      .filter((name) => name.startsWith(prefix))
      .sort((one, other) => other.localeCompare(one, 'en', { numeric: true }))
      .map((name) => join(parent, name, 'bin'));
  } catch {
    return [];
  }
}

/** Returns the folders that may hold PostgreSQL's programs, in order of preference. */
export function placesToLook({ PATH = '', CONDA_PREFIX = '', HOME = '' } = process.env): string[] {
  const conda = [CONDA_PREFIX, ...CONDA_HOMES.map((name) => join(HOME, name)), '/opt/conda'];
  const places = [...PATH.split(delimiter), ...VERSIONED.flatMap(newestFirst), ...conda.map((at) => join(at, 'bin'))];
  // A relative entry could run a program from the working directory.
  return places.filter((place) => isAbsolute(place));
}

async function inspect(bin: string, owner: Owner): Promise<Installation | undefined> {
  // Run it as the database's user, who can't reach programs that are installed in root's home.
  const options = { ...owner, cwd: '/', env: {}, timeout: TIMEOUT_MS };
  const { stdout } = await run(join(bin, 'postgres'), ['--version'], options).catch(() => ({ stdout: '' }));
  // This skips betas, which have no minor version, because no other release can open their data folders.
  const version = /\(PostgreSQL\) (\d+\.\d+)/.exec(stdout)?.[1];
  return version ? { bin, major: Number.parseInt(version, 10), version } : undefined;
}

/** Returns the first installation that works and is recent enough. With `major`, returns the first of that version. */
export async function findInstalled(places: string[], owner: Owner, major?: number): Promise<Installation | undefined> {
  const programs = places.map((place) => join(place, 'postgres')).filter((program) => existsSync(program));
  const fits = (found: Installation): boolean => (major ? found.major === major : found.major >= OLDEST_MAJOR);
  // Resolve symbolic links, so that the `initdb` beside the program is of the same version.
  for (const bin of new Set(programs.map((program) => dirname(realpathSync(program))))) {
    const found = existsSync(join(bin, 'initdb')) ? await inspect(bin, owner) : undefined;
    if (found && fits(found)) return found;
  }
  return undefined;
}
