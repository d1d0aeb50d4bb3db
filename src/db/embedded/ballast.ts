// The ballast file keeps space from other programs, and gives it to the database when the disk is full. A running
// server gives up only half of it. The other program may use that up too, and PostgreSQL then needs the rest to start.
import { randomBytes } from 'node:crypto';
import { rmSync, statfsSync, statSync, truncateSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';

export const MIB = 1024 * 1024;
export const WAL_SEGMENT = 16 * MIB;
const BALLAST = 4 * WAL_SEGMENT;
/** The disk counts as full when less than this is free. */
const FULL_BELOW = 8 * MIB;
/** The ballast grows only if this much stays free, so that it isn't given up again at once. */
const FREE_AFTER_GROWING = 2 * WAL_SEGMENT;
/** Release 1.x kept the second half in a file of its own, and wrote both files under temporary names. */
const OLD_FILES = ['last-reserve', 'last-reserve.partial', 'ballast.partial'];

const ballastIn = (dataDir: string): string => join(dataDir, 'ballast');
const sizeIn = (dataDir: string): number => statSync(ballastIn(dataDir), { throwIfNoEntry: false })?.size ?? 0;

export function freeBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

export const missingBallast = (dataDir: string): number => Math.max(0, BALLAST - sizeIn(dataDir));

/** Deletes the ballast if crash recovery has no space for a new segment of the WAL. */
export function freeSpaceToStart(dataDir: string, log: Logger): void {
  for (const name of OLD_FILES) rmSync(join(dataDir, name), { force: true });
  if (freeBytes(dataDir) >= WAL_SEGMENT + FULL_BELOW || sizeIn(dataDir) === 0) return;
  rmSync(ballastIn(dataDir));
  log.warn(
    `the disk of DATA_DIR (${dataDir}) is nearly full, so the ballast file was deleted to let the database start; free some disk space`,
  );
}

/** Halves the ballast if the disk is full, and restores it once there is enough free space. */
export async function maintainBallast(dataDir: string, log: Logger): Promise<void> {
  const free = freeBytes(dataDir);
  const missing = missingBallast(dataDir);
  if (free < FULL_BELOW && missing < BALLAST / 2) {
    truncateSync(ballastIn(dataDir), BALLAST / 2);
    log.warn(`the disk of DATA_DIR (${dataDir}) is full, so the ballast file was halved to make space; free more soon`);
  } else if (missing > 0 && free >= missing + FREE_AFTER_GROWING) {
    // The bytes are random, so that the file takes its full size on a compressing file system too.
    const chunks = Array(Math.ceil(missing / MIB)).fill(randomBytes(MIB));
    // If this fails, a later call appends the rest.
    await writeFile(ballastIn(dataDir), chunks, { flag: 'a' }).catch(() => {});
  }
}
