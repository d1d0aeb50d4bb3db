// The SQL statements of a read after authentication. Each write rechecks its conditions once it holds the row's lock.
import { DatabaseError } from '../db/database.js';
import { type Fragment, fromNow } from '../db/fragments.js';
import type { Authenticated } from './authenticate.js';
import type { Caller, SecretContext } from './context.js';
import { expire, withdrawal } from './endings.js';
import { auditEntries, describeCaller, type Events, events, REPORTED, type Reporting, runReported } from './events.js';
import {
  CAN_GIVE_VIEW,
  CLOSE_WINDOW,
  canBeFetchedBy,
  ERASE_ON_VIEW,
  ERASE_ON_VIEW_WITHOUT_WINDOW,
  hasOpenWindow,
  LAST_WINDOW_END,
  windowOf,
} from './life-cycle.js';

export interface Claim {
  /** A random id, by which the claim is recognised if it is sent again. */
  id: string;
  /** The retry copy of the data key, and for how many seconds it is kept. */
  copy: { wrappedKey: Buffer; seconds: number } | undefined;
  /** How long the file's parts are kept. It is set only for an upload. */
  partsSeconds: number | undefined;
}

export interface Claimed {
  views_left: number;
  has_envelope: boolean;
}

interface Repeated {
  views_left: number;
  /** What remains of the retry window. */
  seconds: number;
}

export interface ReadStatements {
  fetchBody(): Promise<Buffer | undefined>;
  /**
   * Spends a view. Returns undefined if none was available, or if this claim has spent one already. If the reader's key
   * already has a retry copy, it spends no view and returns `has_copy`.
   */
  claim(claim: Claim): Promise<Claimed | 'has_copy' | undefined>;
  /** Finds out whether this claim has spent a view that hasn't been withdrawn since. */
  findClaim(claim: Claim): Promise<Claimed | undefined>;
  /** Returns undefined unless this reader's retry window is open. */
  repeat(): Promise<Repeated | undefined>;
  eraseLapsedCopy(): Promise<void>;
  /**
   * Uses up an attempt, unless one of `macs` is already stored, which means that this guess has been counted. Returns
   * how many attempts are left, or undefined if this reader can no longer fetch the secret.
   */
  countWrongPassphrase(macs: string[]): Promise<number | undefined>;
  /** Whether this reader can still fetch the secret. If not, a wrong passphrase would get 404 too. */
  stillOpen(): Promise<boolean>;
}

export function readStatements(context: SecretContext, caller: Caller, { id, keyHash }: Authenticated): ReadStatements {
  const { sql, run } = context.db;
  const { timings } = caller;

  /** A CTE that adds the view's row to `reads`. A plain read needs none. */
  function recordRead({ copy, partsSeconds }: Claim): Fragment {
    if (!keyHash && !partsSeconds) return sql``;
    return sql`
      , recorded as (
        insert into reads (secret_id, view, key_hash, wrapped_key, retry_until, parts_until)
        select id, views, ${keyHash}::bytea, ${copy?.wrappedKey ?? null}::bytea,
          ${fromNow(sql, copy?.seconds)}, ${fromNow(sql, partsSeconds)}
        from changed)`;
  }

  return {
    async fetchBody() {
      const [row] = await run(sql<{ body: Buffer | null }[]>`select body from secrets where id = ${id}`, timings);
      return row?.body ?? undefined;
    },

    // This statement enforces "never twice". Concurrent claims wait for the row's lock, and under READ COMMITTED each
    // rechecks the row as the previous one left it. The last view changes the state from `pending` to `read`, so later
    // claims match no row. A second claim with the same reader's key violates a unique index of `reads`, which rolls
    // back the whole statement. `condition` and `ctes` only add the claim's events: see `runReported` in events.ts.
    async claim(claim) {
      const { copy } = claim;
      const statement = ({ condition, ctes }: Reporting) => sql<Claimed[]>`
        with changed as (
          update secrets set
            views = views + 1,
            claim_ids = claim_ids || ${claim.id}::uuid,
            last_read_at = claimed_at,
            state = case when views + 1 < max_views then 'pending' else 'read' end,
            ended_at = case when views + 1 = max_views then claimed_at end,
            ${(copy ? ERASE_ON_VIEW : ERASE_ON_VIEW_WITHOUT_WINDOW).in(sql)}
          from (select now()) as clock (claimed_at)
          where id = ${id} and ${CAN_GIVE_VIEW.in(sql)} and ${claim.id}::uuid <> all(claim_ids) and ${condition}
          returning ${REPORTED.in(sql)}
        ) ${recordRead(claim)} ${ctes}
        select max_views - views as views_left, has_envelope from changed`;
      const viewed = (): Events => ({
        types: sql`array['secret.viewed']`,
        caller: describeCaller(caller),
        view: sql`views`,
        lastWindowEnd: sql`greatest(${LAST_WINDOW_END.about(sql, id)}, ${fromNow(sql, copy?.seconds)})`,
      });
      try {
        return (await runReported(context, statement, viewed, timings))[0];
      } catch (error) {
        // Match the index's name and not the SQLSTATE, because Citus doesn't forward a worker's SQLSTATE here.
        if (error instanceof DatabaseError && error.message.includes('reads_one_window_per_key')) return 'has_copy';
        throw error;
      }
    },

    async findClaim(claim) {
      // A copy of the claim that began before the expiry may still commit. This waits for it, or else shuts it out.
      await run(expire(sql, sql`array[${id}::uuid]`), timings);
      // This is a no-op update and not a select, for three reasons. It waits for the row's lock behind revocations and
      // wrong guesses. It fails whenever the database couldn't record a revocation or a wrong guess, as when it is
      // read-only. Its commit waits until a synchronous standby has the original claim.
      const [row] = await run(
        sql<Claimed[]>`
          update secrets set views = views where id = ${id} and ${claim.id}::uuid = any(claim_ids)
          returning max_views - views as views_left, header is not null as has_envelope`,
        timings,
      );
      return row;
    },

    // This is a no-op update too, for the same reasons as `findClaim`.
    async repeat() {
      const [row] = await run(
        sql<Repeated[]>`
          with changed as (
            update secrets set views = views where id = ${id} and ${hasOpenWindow(sql, id, keyHash)}
            returning ${REPORTED.in(sql)}
          ), ${auditEntries(sql, {
            types: sql`array['secret.repeated']`,
            caller: describeCaller(caller),
            view: sql`(select r.view ${windowOf(sql, id, keyHash)})`,
          })}
          select max_views - views as views_left,
            (select extract(epoch from r.retry_until - now())::float8 ${windowOf(sql, id, keyHash)}) as seconds
          from changed`,
        timings,
      );
      return row;
    },

    async eraseLapsedCopy() {
      await run(
        sql`
          update reads set ${CLOSE_WINDOW.in(sql)}
          where secret_id = ${id} and key_hash = ${keyHash} and retry_until <= now()`,
        timings,
      );
    },

    async countWrongPassphrase(macs) {
      const destroy = withdrawal(sql, 'destroyed');
      const [row] = await run(
        sql<{ attempts_left: number }[]>`
          with guess as (
            select not coalesce(wrong_passphrases && ${macs}::text[], false) as is_new, attempts_left = 1 as is_last,
              ${CAN_GIVE_VIEW.in(sql)} as had_view, state = 'pending' as was_pending
            from secrets where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)} for update
          ), counted as (
            update secrets set attempts_left = attempts_left - is_new::integer,
              wrong_passphrases = wrong_passphrases || case when is_new then ${macs.slice(0, 1)}::text[] end
            from guess where id = ${id} and not (is_new and is_last)
            returning ${REPORTED.in(sql)}, attempts_left, is_new, false as was_pending
          ), destroyed as (
            update secrets set attempts_left = 0, ${destroy.assignments}
            from guess where id = ${id} and is_new and is_last
            returning ${REPORTED.in(sql)}, attempts_left, is_new, was_pending
          ), changed as (
            select * from counted union all select * from destroyed
          ), ${events(sql, {
            types: sql`array[case when is_new then 'secret.refused' end, ${destroy.type}]`,
            caller: describeCaller(caller),
            reason: 'wrong_passphrase',
          })}
          select attempts_left from changed`,
        timings,
      );
      return row?.attempts_left;
    },

    // This is a no-op update too, for the same reasons as `findClaim`.
    async stillOpen() {
      const { count } = await run(
        sql`update secrets set attempts_left = attempts_left where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)}`,
        timings,
      );
      return count > 0;
    },
  };
}
