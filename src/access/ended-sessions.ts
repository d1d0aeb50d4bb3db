// Sessions are signed cookies, so the database only has to remember those that were signed out.
import { clocksAgree } from '../db/clock.js';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import type { Caller } from '../secrets/context.js';
import { auditName } from '../secrets/events.js';

/** Nodes check a cookie's expiry by their own clocks, which may be behind the database's. */
const CLOCK_MARGIN_SECONDS = 3600;

export async function hasEnded({ sql, run }: Database, { timings }: Caller, cookieHash: Buffer): Promise<boolean> {
  return (await run(sql`select from ended_sessions where cookie_hash = ${cookieHash}`, timings)).length > 0;
}

export async function endSession(db: Database, caller: Caller, cookieHash: Buffer, seconds: number): Promise<void> {
  const change = db.sql`
    insert into ended_sessions values (${cookieHash}, now() + make_interval(secs => ${seconds + CLOCK_MARGIN_SECONDS}))
    on conflict do nothing`;
  await auditName(db, caller, { type: 'session.ended', change });
}

/** A sign-in changes no row, so its audit entry is written by a separate statement. */
export async function recordSignIn(
  db: Database,
  caller: Caller,
  refused?: { address: string; reason: string },
): Promise<void> {
  const type = refused ? 'session.refused' : 'session.started';
  await auditName(db, caller, { type, subject: refused?.address, reason: refused?.reason });
}

export const sweepEndedSessions: Job = (sql, limit) => sql`
  delete from ended_sessions where cookie_hash = any(array(
    select cookie_hash from ended_sessions where expires_at <= now() and ${clocksAgree(sql)}
    order by expires_at limit ${limit}))`;
