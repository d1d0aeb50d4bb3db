// The sweep's jobs for uploads. They change only the database, and cleanup.ts deletes the parts of dropped uploads.
import type { Constant, Job } from '../db/fragments.js';

/** Conditions on a row of `secrets`, which the secret's life cycle defines. */
export interface Needs {
  mayTakeUpload: Constant;
  needsParts: Constant;
}

export function uploadJobs({ mayTakeUpload, needsParts }: Needs): Record<string, Job> {
  return {
    // Drops open uploads that have been idle for RESUME_WINDOW, or whose request has ended or been filled.
    idle_uploads: (sql, limit) => sql`
      update uploads set state = 'dropped', wrapped_key = null
      where state = 'open' and (keep_until <= now() or for_request) and id = any(array(
        select u.id from uploads u
        where u.state = 'open' and (u.keep_until <= now() or (u.for_request and not exists (
          select from secrets where secrets.id = u.secret_id and ${mayTakeUpload.in(sql)})))
        limit ${limit}))`,

    unneeded_uploads: (sql, limit) => sql`
      update uploads set state = 'dropped'
      where state = 'attached' and id = any(array(
        select u.id from uploads u
        where u.state = 'attached' and not exists (
          select from secrets where secrets.id = u.secret_id and upload_id = u.id and ${needsParts.in(sql)})
        limit ${limit}))`,

    upload_answers: (sql, limit) => sql`
      update uploads set answer = null
      where id = any(array(
        select id from uploads where state in ('attached', 'dropped') and keep_until <= now() and answer is not null
        limit ${limit}))`,

    uploads: (sql, limit) => sql`
      delete from uploads where id = any(array(
        select id from uploads where state = 'cleared' and keep_until <= now() limit ${limit}))`,
  };
}
