// Works out how much the embedded database's disk can still take. PostgreSQL stops when it can't write its WAL, and
// reading or revoking a secret writes to it. New secrets and files must therefore leave room for:
// - the WAL's growth to twice `max_wal_size`, which is only a target, since the WAL grows while a checkpoint runs;
// - the WAL that erasing all bodies at once would write beyond that;
// - the new row versions that ending the secrets would write;
// - the ballast file, and MIN_FREE.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { type Bound, measureStored, type Usage } from '../../limits/space/gauge.js';
import { type Database, pool } from '../database.js';
import { freeBytes, MIB, maintainBallast, missingBallast, WAL_SEGMENT } from './ballast.js';

const SEGMENT_NAME_LENGTH = 24;
const MIN_FREE = WAL_SEGMENT;
/** However much is erased at once, checkpoints catch up before the WAL exceeds this multiple of `max_wal_size`. */
const MAX_BURST_FACTOR = 8;
/** The factor by which pages and their headers enlarge a body. */
const PAGE_FACTOR = 1.05;
/** The size of a row with its index entries, while it has an envelope. */
const SECRET_BYTES = 600;
/** The size of a row with its index entries, once only the receipt is left. */
const RECEIPT_BYTES = 250;

export interface DiskSpace {
  /** Limits the secrets that are stored in the database. */
  bound: Bound;
  /** The bytes that a file store on the same disk may take. */
  freeForFiles(): number;
  close(): Promise<void>;
}

function segments(dataDir: string): string[] {
  return readdirSync(join(dataDir, 'postgres', 'pg_wal'))
    .filter((name) => name.length === SEGMENT_NAME_LENGTH)
    .sort();
}

/**
 * Returns `max_wal_size` in bytes: 1/32 of the free space, within bounds. The default of 1 GiB would fill a small disk.
 */
export function walSizeFor(dataDir: string): number {
  const share = Math.floor(freeBytes(dataDir) / 32 / WAL_SEGMENT) * WAL_SEGMENT;
  return Math.min(Math.max(share, 32 * MIB), 1024 * MIB);
}

export function watchDisk(
  { dataDir, url, walSize }: { dataDir: string; url: string; walSize: number },
  { sql, run }: Database,
  maxSecretBytes: number,
  log: Logger,
): DiskSpace {
  // Vacuums use their own connection, because they may take longer than the statement timeout for requests.
  const maintenance = pool(url, { max: 1, idle_timeout: 10 });
  let oldestSegment = segments(dataDir)[0];
  /** The bytes that live secrets and receipts took at the last measurement. */
  let used = 0;
  /**
   * Ending a secret writes a new version of its row before a vacuum can remove the old one. This reserves a quarter of
   * the heap's size for that, or SECRET_BYTES for each secret that has yet to end if that is known to be less.
   */
  let updateReserve = 0;

  const walHeadroom = (): number => 2 * walSize - segments(dataDir).length * WAL_SEGMENT;
  /** The bytes that tables may still grow by. It is negative once part of the reserves is in use. */
  const spare = (): number => freeBytes(dataDir) - Math.max(0, walHeadroom()) - missingBallast(dataDir) - MIN_FREE;
  /**
   * Erasing a body can write each of its pages to the WAL, faster than checkpoints recycle it. The first `walSize`
   * bytes of such a burst fit into the WAL's headroom, so callers subtract them.
   */
  const burst = (bytes: number): number => Math.min(Math.max(0, bytes), MAX_BURST_FACTOR * walSize);

  function limitFor(tableBytes: number, reserve: number): number {
    const room = Math.max(0, tableBytes + spare() - reserve);
    // Beyond `walSize`, each byte of a body needs a second one for its burst.
    const capacity = room - burst((room - walSize) / 2);
    // Keep space for one secret of the largest size, but no more than a quarter of the capacity. Otherwise `admits`
    // would refuse a large secret even though it would reuse pages that a vacuum freed but couldn't return to the disk.
    return Math.floor(capacity - Math.min(maxSecretBytes * PAGE_FACTOR, capacity / 4));
  }

  async function tableSizes(): Promise<{ total: number; heap: number; rows: number }> {
    const [sizes] = await run(sql<[{ total: number; heap: number; rows: number }]>`
      select pg_total_relation_size(oid)::float8 as total, pg_relation_size(oid)::float8 as heap,
        greatest(reltuples, 0)::float8 as rows
      from pg_class where oid = 'secrets'::regclass`);
    return sizes;
  }

  /** Vacuums the tables so that the pages of ended secrets can be reused, and checkpoints if the WAL is too large. */
  async function reclaim(): Promise<void> {
    await maintenance`vacuum (index_cleanup on) secrets, reads, pins, uploads, upload_runs`.simple();
    if (walHeadroom() < 0) await maintenance`checkpoint`.simple();
    const [first] = segments(dataDir);
    if (first === oldestSegment) return;
    oldestSegment = first;
    // A deleted segment occupies its space until the last connection that wrote to it has closed.
    await Promise.all([maintenance.close(), sql.close()]);
  }

  async function count(): Promise<Usage> {
    await maintainBallast(dataDir, log);
    const { total, heap, rows } = await tableSizes();
    // While there is plenty of space, the table's size stands in for its content, which saves a scan and a vacuum.
    if (total < limitFor(total, heap / 4) / 2) {
      updateReserve = heap / 4;
      used = total;
      return { used, limit: limitFor(total, updateReserve) };
    }

    // Count before the vacuum, so that the vacuum has freed everything that the count treats as free.
    const { bodies, secrets } = await measureStored({ sql, run });
    // The table doesn't shrink as secrets end, but ended secrets no longer need this reserve.
    updateReserve = Math.min(heap / 4, secrets * SECRET_BYTES);
    used = bodies * PAGE_FACTOR + secrets * SECRET_BYTES + Math.max(0, rows - secrets) * RECEIPT_BYTES;
    await reclaim();
    const { total: left } = await tableSizes();
    return { used: Math.ceil(Math.min(used, left)), limit: limitFor(left, updateReserve) };
  }

  return {
    bound: {
      name: 'the disk of DATA_DIR',
      overhead: SECRET_BYTES,
      count,
      // This check alone keeps the disk from filling. It assumes that no page is reused, so it relies on no estimate.
      admits: (unwritten) => spare() - updateReserve >= unwritten * PAGE_FACTOR,
    },
    // Files must leave enough space for one more secret in the database.
    freeForFiles: () => spare() - burst(used - walSize) - maxSecretBytes,
    close: () => maintenance.end({ timeout: 0 }),
  };
}
