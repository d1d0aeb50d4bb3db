// Measures what all nodes have stored, and applies MAX_STORED_BYTES to it.
import type { Database } from '../../db/database.js';
import type { Bound } from './gauge.js';

/**
 * The size of an undelivered event with its index entries. Events count towards the quota, so that an unreachable
 * receiver can't fill the disk.
 */
const EVENT_BYTES = 400;
/** A body's nonce, tag and framing. */
const BOX_BYTES = 30;

export interface Stored {
  /** The bytes of the bodies and of requests' messages. */
  bodies: number;
  secrets: number;
  events: number;
  /** The bytes of the uploads whose parts haven't been deleted. */
  uploads: number;
}

export async function measureStored({ sql, run }: Database): Promise<Stored> {
  // These conditions match the sweep's partial indexes, so the query reads no receipts.
  const [held] = await run(sql<[Stored]>`
    select coalesce(sum(size), 0)::float8 as bodies, count(*)::float8 as secrets,
      (select count(*) from notify_outbox)::float8 as events,
      (select coalesce(sum(received), 0) from uploads where state in ('open', 'attached', 'dropped'))::float8 as uploads
    from (
      select octet_length(coalesce(body, fill_message)) as size from secrets where ended_at is null
      union all
      select octet_length(body) from secrets where ended_at is not null and header is not null
    ) as held`);
  return held;
}

export function storedBytesBound(db: Database, limit: number): Bound {
  return {
    name: 'MAX_STORED_BYTES',
    overhead: BOX_BYTES,
    limit,
    async count() {
      const { bodies, uploads, events } = await measureStored(db);
      return { used: bodies + uploads + events * EVENT_BYTES, limit };
    },
  };
}
