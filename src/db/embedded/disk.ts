// PostgreSQL stops when it can't write its WAL, and needs free space to start again. This module reserves:
// - twice `max_wal_size`, minus the WAL's current size;
// - the WAL that erasing all bodies at once could write beyond `max_wal_size`, up to MAX_BURST_FACTOR times that size;
// - the ballast file, and MIN_FREE.
// disk-bound.ts adds the reserves that depend on the table's rows.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { type Database, pool } from '../database.js';

export const MIB = 1024 * 1024;
/** The size of one WAL segment. */
const SEGMENT = 16 * MIB;
const SEGMENT_NAME_LENGTH = 24;
/** Free space that secrets may never use. The disk counts as full when less than half of it is left. */
const MIN_FREE = SEGMENT;
/**
 * The size of the ballast file, which keeps this space from other programs and is deleted when the database needs it.
 */
const BALLAST = 2 * SEGMENT;
/** However much is erased at once, checkpoints catch up before the WAL exceeds this multiple of `max_wal_size`. */
const MAX_BURST_FACTOR = 8;

export interface Disk {
  /** The bytes that tables may still grow by. It is negative once part of the reserves is in use. */
  spare(): number;
  /**
   * Returns the most bytes of bodies that fit into `bytes` together with the WAL that erasing them all would write.
   * Erasing a body can write each of its pages to the WAL, faster than checkpoints recycle it.
   */
  erasableIn(bytes: number): number;
  /** Records how many bytes of secrets' bodies the database holds now. */
  noteBodies(bytes: number): void;
  /** The spare bytes that remain after the WAL that erasing those bodies could write. */
  spareForFiles(): number;
  /** Deletes the ballast file if the disk is full, and writes it again once there is enough free space. */
  maintainBallast(): void;
  /** Vacuums the tables so that the pages of ended secrets can be reused, and checkpoints if the WAL is too large. */
  reclaim(db: Database): Promise<void>;
  close(): Promise<void>;
}

const ballastIn = (dataDir: string): string => join(dataDir, 'ballast');

export function freeBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

function segments(dataDir: string): string[] {
  return readdirSync(join(dataDir, 'postgres', 'pg_wal'))
    .filter((name) => name.length === SEGMENT_NAME_LENGTH)
    .sort();
}

const walBytes = (dataDir: string): number => segments(dataDir).length * SEGMENT;

/** Deletes the ballast if crash recovery needs its space. Returns whether a new WAL segment now fits. */
export function releaseBallastIfNeeded(dataDir: string): boolean {
  const enough = (): boolean => freeBytes(dataDir) >= SEGMENT + MIN_FREE / 2;
  rmSync(`${ballastIn(dataDir)}.partial`, { force: true });
  if (!enough()) rmSync(ballastIn(dataDir), { force: true });
  return enough();
}

/**
 * Returns `max_wal_size` in bytes: 1/32 of the free space, within bounds. The default of 1 GiB would fill a small disk.
 */
export function walSizeFor(dataDir: string): number {
  const share = Math.floor(freeBytes(dataDir) / 32 / SEGMENT) * SEGMENT;
  return Math.min(Math.max(share, 32 * MIB), 1024 * MIB);
}

export async function watchDisk(dataDir: string, url: string, walSize: number, log: Logger): Promise<Disk> {
  const ballast = ballastIn(dataDir);
  // `max_wal_size` is a target: the WAL keeps growing while a checkpoint runs.
  const walAllowance = 2 * walSize;
  // Vacuums use their own connection, because they may take longer than the statement timeout for requests.
  const sql = pool(url, { max: 1, idle_timeout: 10 });
  let oldest = segments(dataDir)[0];
  let writingBallast: Promise<void> | undefined;
  let bodies = 0;

  async function writeBallast(): Promise<void> {
    const partial = `${ballast}.partial`;
    // The bytes are random, so that the file takes its full size on a compressing file system too.
    await writeFile(partial, Array(BALLAST / MIB).fill(randomBytes(MIB)))
      .then(() => rename(partial, ballast))
      .catch(() => rm(partial, { force: true }).catch(() => {}));
    writingBallast = undefined;
  }

  function maintainBallast(): void {
    if (writingBallast) return;
    const free = freeBytes(dataDir);
    const hasBallast = existsSync(ballast);
    if (hasBallast && free < MIN_FREE / 2) {
      rmSync(ballast);
      log.warn(
        `the disk of DATA_DIR (${dataDir}) is full, so the ballast file was deleted to make space; free more soon`,
      );
    } else if (!hasBallast && free >= BALLAST + SEGMENT + MIN_FREE) {
      writingBallast = writeBallast();
    }
  }

  function spare(): number {
    const reserved = Math.max(0, walAllowance - walBytes(dataDir)) + (existsSync(ballast) ? 0 : BALLAST);
    return freeBytes(dataDir) - reserved - MIN_FREE;
  }

  // The first `walSize` bytes of a burst fit into the WAL's allowance.
  const withinBurst = (bytes: number): number => Math.min(Math.max(0, bytes), MAX_BURST_FACTOR * walSize);

  maintainBallast();
  await writingBallast;
  return {
    spare,
    erasableIn: (bytes) => bytes - withinBurst((bytes - walSize) / 2),
    noteBodies(bytes) {
      bodies = bytes;
    },
    spareForFiles: () => spare() - withinBurst(bodies - walSize),
    maintainBallast,
    async reclaim(db) {
      await sql`vacuum (index_cleanup on) secrets, reads, pins, uploads, upload_runs`.simple();
      if (walBytes(dataDir) > walAllowance) await sql`checkpoint`.simple();
      const [first] = segments(dataDir);
      if (first === oldest) return;
      oldest = first;
      // A deleted segment occupies its space until the last connection that wrote to it has closed.
      await Promise.all([sql.close(), db.sql.close()]);
    },
    async close() {
      await Promise.all([writingBallast, sql.end({ timeout: 0 })]);
    },
  };
}
