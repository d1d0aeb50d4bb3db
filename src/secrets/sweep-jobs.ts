// The sweep's jobs for secrets. No guarantee depends on when they run, because every statement checks expiry itself.
// Each subquery repeats the predicate of a partial index, so that the planner can use that index.
import { clocksAgree } from '../db/clock.js';
import type { Job } from '../db/fragments.js';
import { uploadJobs } from '../files/sweep-jobs.js';
import { expire } from './endings.js';
import {
  CLOSE_WINDOW,
  ERASE_ENVELOPE,
  HAS_ENVELOPE,
  MAY_TAKE_UPLOAD,
  NEEDS_ENVELOPE,
  NEEDS_PARTS,
  RECEIPT_HAS_EXPIRED,
} from './life-cycle.js';

export const SECRET_JOBS = {
  expired: (sql, limit) =>
    expire(
      sql,
      sql`array(select id from secrets where ended_at is null and expires_at <= now() order by expires_at limit ${limit})`,
    ),

  envelopes: (sql, limit) => sql`
    update secrets set ${ERASE_ENVELOPE.in(sql)}
    where id = any(array(
      select id from secrets where ended_at is not null and ${HAS_ENVELOPE.in(sql)} and not ${NEEDS_ENVELOPE.in(sql)}
      order by ended_at limit ${limit}))`,

  retry_copies: (sql, limit) => sql`
    update reads set ${CLOSE_WINDOW.in(sql)}
    where retry_until <= now() and secret_id = any(array(
      select secret_id from reads where wrapped_key is not null and retry_until <= now()
      order by retry_until limit ${limit}))`,

  pins: (sql, limit) => sql`
    delete from pins where secret_id = any(array(
      select secret_id from pins p
      where not exists (select from secrets where id = p.secret_id and ${HAS_ENVELOPE.in(sql)}) limit ${limit}))`,

  receipts: (sql, limit) => sql`
    with old as materialized (
      select id from secrets where ${RECEIPT_HAS_EXPIRED.in(sql)} and ${clocksAgree(sql)} order by ended_at limit ${limit}
    ), their_reads as (
      delete from reads where secret_id = any(array(select id from old)))
    delete from secrets where id = any(array(select id from old))`,
} satisfies Record<string, Job>;

export const UPLOAD_JOBS: Record<string, Job> = uploadJobs({ mayTakeUpload: MAY_TAKE_UPLOAD, needsParts: NEEDS_PARTS });
