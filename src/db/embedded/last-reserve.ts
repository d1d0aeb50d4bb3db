// A second ballast file, which is deleted only at startup. A running server deletes its first ballast when another
// program fills the disk, but that program may use up the freed space too. The npm build needs no such file, because
// its copy of the binaries can be deleted instead.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { freeBytes, MIB, releaseBallastIfNeeded } from './disk.js';

const RESERVE_MIB = 32;
/** With less free space than this, the reserve isn't written, because the database needs the space. */
const MIN_FREE_TO_WRITE = 128 * MIB;

const reserveIn = (dataDir: string): string => join(dataDir, 'last-reserve');

/** Yields random bytes, so that a compressing file system can't shrink the file. */
function* randomChunks(): Iterable<Buffer> {
  for (let written = 0; written < RESERVE_MIB; written++) yield randomBytes(MIB);
}

export async function writeLastReserve(dataDir: string): Promise<void> {
  const reserve = reserveIn(dataDir);
  if (existsSync(reserve) || freeBytes(dataDir) < MIN_FREE_TO_WRITE) return;
  await writeFile(`${reserve}.partial`, randomChunks());
  await rename(`${reserve}.partial`, reserve);
}

export async function freeSpaceToStart(dataDir: string, log: Logger): Promise<void> {
  const reserve = reserveIn(dataDir);
  await rm(`${reserve}.partial`, { force: true });
  if (releaseBallastIfNeeded(dataDir) || !existsSync(reserve)) return;
  await rm(reserve);
  log.warn(
    `the disk of DATA_DIR (${dataDir}) is nearly full, so the file last-reserve was deleted to let the database start; free some disk space`,
  );
}
