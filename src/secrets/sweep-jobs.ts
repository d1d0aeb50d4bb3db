// What the sweeper removes. No promise depends on when these run: every statement judges expiry for itself.
import type { Job } from '../db/fragments.js';
import { erasedEnvelope, RECEIPT_SECONDS } from './receipts.js';

export const SECRET_JOBS: Record<string, Job> = {
  expired: (sql, limit) => sql`
    update secrets set state = 'expired', ended_at = expires_at, ${erasedEnvelope(sql)}
    where state = 'pending' and expires_at <= now() and id = any(array(
      select id from secrets where ended_at is null and expires_at <= now() order by expires_at limit ${limit}))`,

  envelopes: (sql, limit) => sql`
    update secrets set retry_until = null, header = null, body = null
    where retry_until <= now() and id = any(array(
      (select id from secrets where state = 'read' and retry_until <= now() order by retry_until limit ${limit})
      union all
      (select id from secrets where state = 'revoked' and retry_until <= now() order by retry_until limit ${limit})))`,

  // Columns that are of no use once a request or a secret has ended, and that not every statement which ends one erases.
  requests: (sql, limit) => sql`
    update secrets set fill_key = null, message = null, reader_keys = null, pin_mac = null
    where id = any(array(
      (select id from secrets where ended_at is not null and fill_key is not null order by ended_at limit ${limit})
      union all
      (select id from secrets where ended_at is not null and (reader_keys is not null or pin_mac is not null)
        order by ended_at limit ${limit})))`,

  retry_copies: (sql, limit) => sql`
    delete from retry_copies where expires_at <= now() and id = any(array(
      select id from retry_copies where length(wrapped_key) > 0 and expires_at <= now()
      order by expires_at limit ${limit}))`,

  receipts: (sql, limit) => sql`
    delete from secrets where id = any(array(
      select id from secrets where ended_at <= now() - make_interval(secs => ${RECEIPT_SECONDS})
      order by ended_at limit ${limit}))`,
};

/** These only mark an upload as dropped. Its parts are deleted by uploads/cleanup.ts. */
export const UPLOAD_JOBS: Record<string, Job> = {
  // Open uploads that have had no byte for a while, or whose request has ended or been answered.
  idle_uploads: (sql, limit) => sql`
    update uploads set state = 'dropped', wrapped_key = null
    where state = 'open' and (keep_until <= now() or for_request) and id = any(array(
      select u.id from uploads u left join secrets s on s.id = u.secret_id
      where u.state = 'open'
        and (u.keep_until <= now() or (u.for_request and (s.state is distinct from 'pending' or s.filled_at is not null)))
      limit ${limit}))`,

  // Attached uploads that nobody can need, in the order of the conditions:
  // - the secret is gone, destroyed, or revoked by its sender or the operator, which erases `upload_id`;
  // - a node of an earlier release revoked it, which doesn't, and leaves `revoked_by` empty;
  // - it has ended otherwise, and no download holds the parts. This goes by the stored state and not by `expires_at`:
  //   once that says "ended", every claim has committed, so no hold can appear after this has looked.
  unneeded_uploads: (sql, limit) => sql`
    update uploads set state = 'dropped'
    where state = 'attached' and id = any(array(
      select u.id from uploads u left join secrets s on s.id = u.secret_id
      where u.state = 'attached' and (
        s.upload_id is distinct from u.id
        or (s.state = 'revoked' and s.revoked_by is distinct from 'reader')
        or (s.state <> 'pending' and not exists (
          select from upload_holds h where h.secret_id = u.secret_id and h.expires_at > now())))
      limit ${limit}))`,

  upload_answers: (sql, limit) => sql`
    update uploads set answer = null
    where id = any(array(
      select id from uploads where state in ('attached', 'dropped') and keep_until <= now() and answer is not null
      limit ${limit}))`,

  uploads: (sql, limit) => sql`
    delete from uploads where id = any(array(
      select id from uploads where state = 'cleared' and keep_until <= now() limit ${limit}))`,

  upload_holds: (sql, limit) => sql`
    delete from upload_holds where expires_at <= now() and secret_id = any(array(
      select secret_id from upload_holds where expires_at <= now() limit ${limit}))`,
};
