// The SQL of a read. Each function is one statement, and each that writes decides by the row as it is once locked.
import { DatabaseError } from '../db/database.js';
import { fromNow } from '../db/fragments.js';
import type { Caller } from './caller.js';
import type { SecretContext } from './context.js';
import { WentBack } from './timeline.js';

/** A larger body is fetched only once the code has proved right. */
const SMALL_BODY_BYTES = 16 * 1024;

/** Matches no copy. With a null, the planner would drop the join's condition, and Citus could no longer route it. */
const NO_KEY = Buffer.alloc(0);

export interface Found {
  header: Buffer;
  /** The reader's retry copy if it is live, otherwise the secret's own wrapped key. */
  wrapped_key: Buffer;
  copy: 'live' | 'lapsed' | 'none';
  small_body: Buffer | null;
  /** A request has none until it is filled. */
  body_size: number | null;
  last_read_at: Date | null;
  reader_email: string | null;
}

/** What a claim keeps, and for how many seconds. */
export interface Claim {
  copy: { wrappedKey: Buffer; seconds: number } | undefined;
  /** Only for an upload. */
  partsSeconds: number | undefined;
}

export interface ReadStatements {
  /** Throws `WentBack` if it finds a secret in a database that went back in time. */
  find(): Promise<Found | undefined>;
  fetchBody(): Promise<Buffer | undefined>;
  /** Spends a view and returns how many are left, or nothing if there was none. A key with a copy spends none. */
  claim(kept: Claim): Promise<number | 'has_copy' | undefined>;
  /** Returns how many views are left if this reader's retry copy is live. */
  replay(): Promise<number | undefined>;
  dropLapsedCopy(): Promise<void>;
  /** Uses up an attempt and returns how many are left, or nothing if this reader has none to use. */
  countWrongPassphrase(): Promise<number | undefined>;
  /** Whether a wrong passphrase would still get a verdict. */
  stillOpen(): Promise<boolean>;
}

export function readStatements(
  { db: { sql, run }, timeline }: SecretContext,
  { timings }: Caller,
  id: string,
  keyHash: Buffer | null,
): ReadStatements {
  const hasLiveCopy = () =>
    sql`exists (select from retry_copies c where c.id = ${id} and key_hash = ${keyHash} and c.expires_at > now())`;

  async function select(): Promise<(Found & { in_time: boolean | null }) | undefined> {
    const [found] = await run(
      sql<(Found & { in_time: boolean | null })[]>`
        select s.header, s.last_read_at, s.reader_email, octet_length(s.body) as body_size,
          case when octet_length(s.body) <= ${SMALL_BODY_BYTES} then s.body end as small_body,
          case when c.expires_at > now() then c.wrapped_key else s.wrapped_key end as wrapped_key,
          case when c.expires_at > now() then 'live' when c.id is not null then 'lapsed' else 'none' end as copy,
          (select counter >= ${timeline.known()} and not went_back from timeline where one) as in_time
        from secrets s left join retry_copies c on c.id = s.id and c.key_hash = ${keyHash ?? NO_KEY}
        where s.id = ${id} and s.expires_at > now() and s.header is not null
          and (s.state = 'pending' or c.expires_at > now())`,
      timings,
    );
    return found;
  }

  return {
    // The counter is read with each secret and not with each connection: a pooler or pg_restore can change the database
    // under a connection, and of a Citus cluster, a single worker may have been restored.
    async find() {
      const found = await select();
      if (!found || found.in_time) return found;
      await timeline.verify();
      const again = await select();
      if (again && !again.in_time) throw new WentBack();
      return again;
    },

    async fetchBody() {
      const [row] = await run(sql<{ body: Buffer | null }[]>`select body from secrets where id = ${id}`, timings);
      return row?.body ?? undefined;
    },

    // "Never twice" rests here. Claims of one secret take turns on its row, each sees what the one before left, and
    // the last view ends `pending`. A second claim with the same key breaks the copies' primary key and is undone whole.
    async claim({ copy, partsSeconds }) {
      const seconds = copy?.seconds ?? 0;
      const keepCopy = !copy
        ? sql``
        : sql`, copied as (
            insert into retry_copies (id, key_hash, wrapped_key, expires_at)
            select id, ${keyHash}::bytea, ${copy.wrappedKey}::bytea,
              least(now() + make_interval(secs => ${seconds}), expires_at)
            from claimed)`;
      const holdParts =
        partsSeconds === undefined
          ? sql``
          : sql`, held as (
              insert into upload_holds (secret_id, view, key_hash, expires_at)
              select id, views, ${keyHash}::bytea, now() + make_interval(secs => ${partsSeconds}) from claimed)`;
      const statement = sql<{ views_left: number }[]>`
        with claimed as (
          update secrets set
            views = views + 1,
            last_read_at = now(),
            state = case when views + 1 < max_views then 'pending' else 'read' end,
            ended_at = case when views + 1 = max_views then (select now()) end,
            retry_until = case when ${seconds} = 0 then retry_until
              else greatest(retry_until, least(${fromNow(sql, seconds)}, expires_at)) end,
            reader_keys = case when views + 1 < max_views
              then array_remove(array_append(reader_keys, ${keyHash}::bytea), null) end,
            wrapped_key = case when views + 1 < max_views then wrapped_key end,
            header = case when views + 1 < max_views or ${seconds} > 0 or retry_until > (select now()) then header end,
            body = case when views + 1 < max_views or ${seconds} > 0 or retry_until > (select now()) then body end
          where id = ${id} and state = 'pending' and expires_at > now()
          returning id, expires_at, views, max_views - views as views_left
        ) ${keepCopy} ${holdParts}
        select views_left from claimed`;
      try {
        return (await run(statement, timings))[0]?.views_left;
      } catch (error) {
        // By its name, since Citus doesn't pass a worker's error code on here.
        if (error instanceof DatabaseError && error.message.includes('retry_copies_pkey')) return 'has_copy';
        throw error;
      }
    },

    // A write that changes nothing, on purpose. It takes its turn with revocation and wrong guesses, it fails whenever
    // they couldn't be recorded, and its commit waits until the standby has the claim that it repeats.
    async replay() {
      const [row] = await run(
        sql<{ views_left: number }[]>`
          update secrets set views = views
          where id = ${id} and expires_at > now() and header is not null and ${hasLiveCopy()}
          returning max_views - views as views_left`,
        timings,
      );
      return row?.views_left;
    },

    async dropLapsedCopy() {
      await run(
        sql`delete from retry_copies where id = ${id} and key_hash = ${keyHash} and expires_at <= now()`,
        timings,
      );
    },

    async countWrongPassphrase() {
      const [row] = await run(
        sql<{ attempts_left: number }[]>`
          update secrets set
            attempts_left = attempts_left - 1,
            state = case when attempts_left = 1 and state = 'pending' then 'destroyed' else state end,
            ended_at = case when attempts_left = 1 then least(ended_at, (select now())) else ended_at end,
            retry_until = case when attempts_left > 1 then retry_until end,
            wrapped_key = case when attempts_left > 1 then wrapped_key end,
            header = case when attempts_left > 1 then header end,
            body = case when attempts_left > 1 then body end,
            upload_id = case when attempts_left > 1 then upload_id end
          where id = ${id} and expires_at > now() and header is not null and (state = 'pending' or ${hasLiveCopy()})
          returning attempts_left`,
        timings,
      );
      return row?.attempts_left;
    },

    // A write that changes nothing, for the same reasons as a replay.
    async stillOpen() {
      const { count } = await run(
        sql`
          update secrets set attempts_left = attempts_left
          where id = ${id} and expires_at > now() and header is not null and (state = 'pending' or ${hasLiveCopy()})`,
        timings,
      );
      return count > 0;
    },
  };
}
