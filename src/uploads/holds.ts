// Each view of a large file holds its parts for a while, so that a download that has begun can finish. A hold changes
// in the same statement as its secret, so these are parts of statements.
import type { Sql } from 'postgres';
import { constant, type Fragment, fromNow } from '../db/fragments.js';

/** A condition on a row of `secrets`. */
export const HAS_HOLD = constant(
  'exists (select from upload_holds h where h.secret_id = secrets.id and h.expires_at > now())',
);

/** `view` is a subquery with the columns `id` and `views`, and no row unless a view was spent. */
export function addHold(sql: Sql, view: Fragment, keyHash: Buffer | null, seconds: number): Fragment {
  return sql`
    insert into upload_holds (secret_id, view, key_hash, expires_at)
    select id, views, ${keyHash}::bytea, now() + make_interval(secs => ${seconds}) from ${view}`;
}

/** The caller may add conditions with `and`. */
export function shortenHold(sql: Sql, secretId: string, keyHash: Buffer, seconds: number): Fragment {
  return sql`
    update upload_holds set expires_at = least(expires_at, ${fromNow(sql, seconds)})
    where secret_id = ${secretId} and key_hash = ${keyHash}`;
}

/** The caller may add conditions with `and`. */
export function deleteHold(sql: Sql, secretId: string, keyHash: Buffer): Fragment {
  return sql`delete from upload_holds where secret_id = ${secretId} and key_hash = ${keyHash}`;
}
