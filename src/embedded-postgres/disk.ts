// PostgreSQL stops when it can't write its WAL, and needs room to start again. This keeps that room.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { type Database, pool } from '../db/database.js';

export const MIB = 1024 * 1024;
/** One file of the WAL. */
const SEGMENT = 16 * MIB;
const SEGMENT_NAME_LENGTH = 24;
/** Never given to secrets. With less than half of it free, the disk counts as full. */
const FLOOR = SEGMENT;
/** A file that holds room against other programs, and is deleted when the database needs it. */
const BALLAST = 2 * SEGMENT;
/** However much is erased at once, checkpoints catch up before the WAL has run this many times its size ahead. */
const LONGEST_BURST = 8;

export interface Disk {
  /** The bytes that tables may still grow by. It is negative once the reserves are touched. */
  spare(): number;
  /**
   * Erasing a body can write each of its pages to the WAL, faster than checkpoints free it. This is how many bytes of
   * bodies can be erased at once if they and that WAL have to share `room`.
   */
  erasableIn(room: number): number;
  /** Tells it how many bytes of bodies there are now. */
  noteBodies(bytes: number): void;
  /** What is spare beyond the WAL that erasing those bodies could take. */
  spareForFiles(): number;
  /** Gives up the ballast if the disk is full, and lays it again when there is room. */
  keepBallast(): void;
  /** Makes the pages of ended secrets reusable, and shortens a WAL that has outgrown its allowance. */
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

/** Before each start. Returns whether recovery has room for a new segment of the WAL. */
export function makeRoom(dataDir: string): boolean {
  const enough = (): boolean => freeBytes(dataDir) >= SEGMENT + FLOOR / 2;
  rmSync(`${ballastIn(dataDir)}.partial`, { force: true });
  if (!enough()) rmSync(ballastIn(dataDir), { force: true });
  return enough();
}

/** `max_wal_size`, in bytes: a 32nd of what is free. The default of 1 GiB would take all of a small disk. */
export function walSizeFor(dataDir: string): number {
  const share = Math.floor(freeBytes(dataDir) / 32 / SEGMENT) * SEGMENT;
  return Math.min(Math.max(share, 32 * MIB), 1024 * MIB);
}

export async function watchDisk(dataDir: string, url: string, walSize: number, log: Logger): Promise<Disk> {
  const ballast = ballastIn(dataDir);
  // `max_wal_size` is a target: the WAL grows on while a checkpoint runs.
  const walAllowance = 2 * walSize;
  // A connection of its own, since a vacuum may take longer than any request's statement.
  const sql = pool(url, { max: 1, idle_timeout: 10 });
  let oldest = segments(dataDir)[0];
  let laying: Promise<void> | undefined;
  let bodies = 0;

  async function lay(): Promise<void> {
    const partial = `${ballast}.partial`;
    // Random, or a file system that compresses would hold nothing back.
    await writeFile(partial, Array(BALLAST / MIB).fill(randomBytes(MIB)))
      .then(() => rename(partial, ballast))
      .catch(() => rm(partial, { force: true }).catch(() => {}));
    laying = undefined;
  }

  function keepBallast(): void {
    if (laying) return;
    const free = freeBytes(dataDir);
    const laid = existsSync(ballast);
    if (laid && free < FLOOR / 2) {
      rmSync(ballast);
      log.warn(`the disk of DATA_DIR (${dataDir}) is full; the database now uses the room that was held back for it`);
    } else if (!laid && free >= BALLAST + SEGMENT + FLOOR) {
      laying = lay();
    }
  }

  function spare(): number {
    const owed = Math.max(0, walAllowance - walBytes(dataDir)) + (existsSync(ballast) ? 0 : BALLAST);
    return freeBytes(dataDir) - owed - FLOOR;
  }

  // The first `walSize` bytes of a burst fit into the WAL's allowance.
  const withinBurst = (bytes: number): number => Math.min(Math.max(0, bytes), LONGEST_BURST * walSize);

  keepBallast();
  await laying;
  return {
    spare,
    erasableIn: (room) => room - withinBurst((room - walSize) / 2),
    noteBodies(bytes) {
      bodies = bytes;
    },
    spareForFiles: () => spare() - withinBurst(bodies - walSize),
    keepBallast,
    async reclaim(db) {
      await sql`vacuum (index_cleanup on) secrets, retry_copies, uploads, upload_runs, upload_holds`.simple();
      if (walBytes(dataDir) > walAllowance) await sql`checkpoint`.simple();
      const [first] = segments(dataDir);
      if (first === oldest) return;
      oldest = first;
      // A deleted segment takes its room until the last connection that wrote to it has closed.
      await Promise.all([sql.close(), db.sql.close()]);
    },
    async close() {
      await Promise.all([laying, sql.end({ timeout: 0 })]);
    },
  };
}
