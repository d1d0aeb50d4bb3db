// Turns the free space on the embedded database's disk into a limit for the quota.

import type { Bound } from '../../limits/space/gauge.js';
import { measureStored } from '../../limits/space/held.js';
import type { Database } from '../database.js';
import type { Disk } from './disk.js';

/** The factor by which pages and their headers enlarge a body. */
const PAGE_FACTOR = 1.05;
/** The size of a row with its index entries, while it has an envelope. */
const SECRET_BYTES = 600;
/** The size of a row with its index entries, once only the receipt is left. */
const RECEIPT_BYTES = 250;

export function diskBound(db: Database, disk: Disk, maxSecretBytes: number): Bound {
  const { sql, run } = db;
  /**
   * Ending a secret writes a new version of its row before a vacuum can remove the old one. This reserves a quarter of
   * the heap's size for that, or SECRET_BYTES for each secret that has yet to end if that is known to be less.
   */
  let updateReserve = 0;

  function limitFor(files: number, reserve = updateReserve): number {
    const capacity = disk.erasableIn(Math.max(0, files + disk.spare() - reserve));
    // Keep space for one secret of the largest size, but no more than a quarter of the capacity. Otherwise `admits`
    // would refuse a large secret even though it would reuse pages that a vacuum freed but couldn't return to the disk.
    return Math.floor(capacity - Math.min(maxSecretBytes * PAGE_FACTOR, capacity / 4));
  }

  return {
    name: 'the disk of DATA_DIR',
    overhead: SECRET_BYTES,
    // This check alone keeps the disk from filling. It assumes that no page is reused, so it relies on no estimate.
    admits: (unwritten) => disk.spare() - updateReserve >= unwritten * PAGE_FACTOR,

    async count() {
      disk.maintainBallast();
      const [{ files, rows, heap }] = await run(sql<[{ files: number; rows: number; heap: number }]>`
        select pg_total_relation_size(oid)::float8 as files, pg_relation_size(oid)::float8 as heap,
          greatest(reltuples, 0)::float8 as rows
        from pg_class where oid = 'secrets'::regclass`);
      if (files < limitFor(files, heap / 4) / 2) {
        updateReserve = heap / 4;
        disk.noteBodies(files);
        return { used: files, limit: limitFor(files) };
      }

      // Count before the vacuum, so that the vacuum has freed everything that the count treats as free.
      const { bodies, secrets } = await measureStored(db);
      // The table doesn't shrink as secrets end, but ended secrets no longer need this reserve.
      updateReserve = Math.min(heap / 4, secrets * SECRET_BYTES);
      const live = bodies * PAGE_FACTOR + secrets * SECRET_BYTES + Math.max(0, rows - secrets) * RECEIPT_BYTES;
      disk.noteBodies(live);
      await disk.reclaim(db);
      const [{ left }] = await run(sql<[{ left: number }]>`select pg_total_relation_size('secrets')::float8 as left`);
      return { used: Math.ceil(Math.min(live, left)), limit: limitFor(left) };
    },
  };
}
