// The embedded database's disk as a bound of the store.
import type { Database } from '../db/database.js';
import type { Bound } from '../storage/quota/gauge.js';
import { countHeld } from '../storage/quota/held.js';
import type { Disk } from './disk.js';

/** What pages and their headers add to a body. */
const PAGE_FACTOR = 1.05;
/** A row with its index entries, while it has an envelope. */
const SECRET_BYTES = 600;
/** The same, as a receipt. */
const RECEIPT_BYTES = 250;

export function diskBound(db: Database, disk: Disk, maxSecretBytes: number): Bound {
  const { sql, run } = db;
  /** Ending a secret writes a new version of its row before the old one can go. */
  let forEndings = 0;

  function limitFor(files: number, endings = forEndings): number {
    const capacity = disk.erasableIn(Math.max(0, files + disk.spare() - endings));
    // Left free, so that a large secret is admitted to pages that a vacuum couldn't give back to the disk.
    return Math.floor(capacity - Math.min(maxSecretBytes * PAGE_FACTOR, capacity / 4));
  }

  return {
    name: 'the disk of DATA_DIR',
    overhead: SECRET_BYTES,
    // This alone keeps the disk from filling. It supposes that no page is reused, so it needs no estimate to be right.
    admits: (unwritten) => disk.spare() - forEndings >= unwritten * PAGE_FACTOR,

    async count() {
      disk.keepBallast();
      const [{ files, rows, heap }] = await run(sql<[{ files: number; rows: number; heap: number }]>`
        select pg_total_relation_size(oid)::float8 as files, pg_relation_size(oid)::float8 as heap,
          greatest(reltuples, 0)::float8 as rows
        from pg_class where oid = 'secrets'::regclass`);
      if (files < limitFor(files, heap / 4) / 2) {
        forEndings = heap / 4;
        disk.noteBodies(files);
        return { used: files, limit: limitFor(files) };
      }

      // Counted first, so that the vacuum frees all that the count takes for free.
      const { bodies, secrets } = await countHeld(db);
      // The table doesn't shrink as secrets end, but they need this room no more.
      forEndings = Math.min(heap / 4, secrets * SECRET_BYTES);
      const live = bodies * PAGE_FACTOR + secrets * SECRET_BYTES + Math.max(0, rows - secrets) * RECEIPT_BYTES;
      disk.noteBodies(live);
      await disk.reclaim(db);
      const [{ left }] = await run(sql<[{ left: number }]>`select pg_total_relation_size('secrets')::float8 as left`);
      return { used: Math.ceil(Math.min(live, left)), limit: limitFor(left) };
    },
  };
}
