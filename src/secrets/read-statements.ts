// The SQL statements of a read after authentication. Each one that writes checks the row again once it has locked it.
import { DatabaseError } from '../db/database.js';
import { constant, fromNow } from '../db/fragments.js';
import { addHold } from '../uploads/holds.js';
import { callerNote } from './audit-note.js';
import type { Authenticated } from './authenticate.js';
import type { Caller } from './caller.js';
import type { SecretContext } from './context.js';
import { CAN_GIVE_VIEW, canBeFetchedBy, ERASE, eraseOnGuess, hasOpenWindow } from './life-cycle.js';

/** What a claim preserves for its reader, and for how many seconds. */
export interface Claim {
  copy: { wrappedKey: Buffer; seconds: number } | undefined;
  /** How long the file's parts are kept. It is set only for an upload. */
  partsSeconds: number | undefined;
}

export interface ReadStatements {
  fetchBody(): Promise<Buffer | undefined>;
  /**
   * Spends a view and returns how many are left, or undefined if none was available. A key that already has a retry
   * copy spends no view.
   */
  claim(kept: Claim): Promise<number | 'has_copy' | undefined>;
  /** Returns how many views are left if this reader's retry window is open. */
  repeat(): Promise<number | undefined>;
  deleteClosedCopy(): Promise<void>;
  /**
   * Uses up an attempt, unless one of `macs` is stored because this guess has been counted before. Returns how many
   * attempts are left, or nothing if this reader can no longer fetch the secret.
   */
  countWrongPassphrase(macs: string[]): Promise<number | undefined>;
  /** Whether this reader can still fetch the secret. If not, a wrong passphrase would get 404 too. */
  stillOpen(): Promise<boolean>;
}

const IS_NEW_GUESS = '(not coalesce(wrong_passphrases && guess.macs, false))';
const IS_FIFTH_GUESS = `(attempts_left = 1 and ${IS_NEW_GUESS})`;
const COUNT_GUESS = constant(`
  attempts_left = attempts_left - ${IS_NEW_GUESS}::integer,
  wrong_passphrases = case when ${IS_FIFTH_GUESS} then null
    when ${IS_NEW_GUESS} then wrong_passphrases || guess.macs[1:1] else wrong_passphrases end,
  state = case when ${IS_FIFTH_GUESS} and state = 'pending' then 'destroyed' else state end,
  ended_at = case when ${IS_FIFTH_GUESS} then least(ended_at, (select now())) else ended_at end,
  ${eraseOnGuess(IS_FIFTH_GUESS)}`);

export function readStatements(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  { id, keyHash }: Authenticated,
): ReadStatements {
  const { timings } = caller;
  return {
    async fetchBody() {
      const [row] = await run(sql<{ body: Buffer | null }[]>`select body from secrets where id = ${id}`, timings);
      return row?.body ?? undefined;
    },

    // "Never twice" rests on this statement. Claims of one secret queue for its row's lock, each sees what the one
    // before has left, and the last view ends the state `pending`. A second claim with the same key violates the
    // primary key of retry_copies, and is rolled back whole.
    async claim({ copy, partsSeconds }) {
      const retention = copy
        ? sql`retry_until = greatest(retry_until, least(${fromNow(sql, copy.seconds)}, expires_at)),
            ${ERASE.onKeyedView.in(sql)}`
        : ERASE.onPlainView.in(sql);
      const keepCopy = copy
        ? sql`, copied as (
            insert into retry_copies (id, key_hash, wrapped_key, expires_at)
            select id, ${keyHash}::bytea, ${copy.wrappedKey}::bytea,
              least(now() + make_interval(secs => ${copy.seconds}), expires_at)
            from claimed)`
        : sql``;
      const holdParts = partsSeconds ? sql`, held as (${addHold(sql, sql`claimed`, keyHash, partsSeconds)})` : sql``;
      const statement = sql<{ views_left: number }[]>`
        with claimed as (
          update secrets set
            views = views + 1,
            last_read_at = claimed_at,
            state = case when views + 1 < max_views then 'pending' else 'read' end,
            ended_at = case when views + 1 = max_views then claimed_at end,
            reader_keys = case when views + 1 < max_views
              then array_remove(array_append(reader_keys, ${keyHash}::bytea), null) end,
            caller = ${callerNote(sql, caller, { keyHash })},
            ${retention}
          from (select now()) as clock (claimed_at)
          where id = ${id} and ${CAN_GIVE_VIEW.in(sql)}
          returning id, expires_at, views, max_views - views as views_left
        ) ${keepCopy} ${holdParts}
        select views_left from claimed`;
      try {
        return (await run(statement, timings))[0]?.views_left;
      } catch (error) {
        // The constraint is recognised by its name, because Citus doesn't pass a worker's error code on here.
        if (error instanceof DatabaseError && error.message.includes('retry_copies_pkey')) return 'has_copy';
        throw error;
      }
    },

    // This write changes no column, on purpose. It queues behind revocations and wrong guesses, it fails whenever those
    // couldn't be recorded, and its commit waits until the standby has the claim that it repeats.
    async repeat() {
      const [row] = await run(
        sql<{ views_left: number }[]>`
          update secrets set views = views, caller = ${callerNote(sql, caller, { keyHash })}
          where id = ${id} and ${hasOpenWindow(sql, id, keyHash)}
          returning max_views - views as views_left`,
        timings,
      );
      return row?.views_left;
    },

    async deleteClosedCopy() {
      await run(
        sql`delete from retry_copies where id = ${id} and key_hash = ${keyHash} and expires_at <= now()`,
        timings,
      );
    },

    async countWrongPassphrase(macs) {
      const [row] = await run(
        sql<{ attempts_left: number }[]>`
          update secrets set ${COUNT_GUESS.in(sql)}, caller = ${callerNote(sql, caller)}
          from (values (${macs}::text[])) as guess (macs)
          where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)}
          returning attempts_left`,
        timings,
      );
      return row?.attempts_left;
    },

    // This write changes nothing either, for the same reasons as `repeat`.
    async stillOpen() {
      const { count } = await run(
        sql`update secrets set attempts_left = attempts_left where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)}`,
        timings,
      );
      return count > 0;
    },
  };
}
