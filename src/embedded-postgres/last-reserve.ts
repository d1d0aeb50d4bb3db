// A running server deletes its ballast when another program fills the disk, and that program may use up this space too.
// So a second file reserves space that is used only at start-up. The npm build needs none, since its own copy can be
// deleted.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { freeBytes, MIB, makeRoom } from './disk.js';

const RESERVE_MIB = 32;
/** With less free space than this, the reserve isn't written, because the database needs the space. */
const ROOM_TO_LAY = 128 * MIB;

const reserveIn = (dataDir: string): string => join(dataDir, 'last-reserve');

/** Random, so that a file system which compresses can't shrink it. */
function* filling(): Iterable<Buffer> {
  for (let written = 0; written < RESERVE_MIB; written++) yield randomBytes(MIB);
}

export async function layLastReserve(dataDir: string): Promise<void> {
  const reserve = reserveIn(dataDir);
  if (existsSync(reserve) || freeBytes(dataDir) < ROOM_TO_LAY) return;
  await writeFile(`${reserve}.partial`, filling());
  await rename(`${reserve}.partial`, reserve);
}

export async function makeRoomToStart(dataDir: string, log: Logger): Promise<void> {
  const reserve = reserveIn(dataDir);
  await rm(`${reserve}.partial`, { force: true });
  if (makeRoom(dataDir) || !existsSync(reserve)) return;
  await rm(reserve);
  log.warn(`the disk of DATA_DIR (${dataDir}) is short of room, so the database starts on its last reserve`);
}
