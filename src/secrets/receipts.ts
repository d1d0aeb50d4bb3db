// What the holder of a manage token can do.
import type { Sql } from 'postgres';
import { sha256 } from '../crypto/codes.js';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import type { Caller } from './caller.js';
import { canonicalId } from './context.js';

export const STATES = ['pending', 'read', 'revoked', 'expired', 'destroyed'] as const;
export type State = (typeof STATES)[number];

/** How long a receipt lasts after its secret has ended. */
export const RECEIPT_SECONDS = 7 * 24 * 3600;

export const REVOKERS = ['sender', 'reader', 'operator'] as const;

/** The assignments that erase an envelope. */
export const erasedEnvelope = (sql: Sql): Fragment =>
  sql`retry_until = null, header = null, wrapped_key = null, body = null, fill_key = null, message = null`;

export interface Receipt {
  id: string;
  state: State;
  views: number;
  max_views: number;
  created_at: Date;
  expires_at: Date;
  last_read_at: Date | null;
  kind: 'secret' | 'request';
  filled_at: Date | null;
  reference: string | null;
  creator: string | null;
  /** How many views their readers have confirmed. */
  received: number;
  reader_email: string | null;
  revoked_by: (typeof REVOKERS)[number] | null;
}

export interface Sender {
  id: string;
  manageToken: string;
}

/** The receipts that exist among `ids`. With a token's hash, only the one that belongs to it. */
export async function findReceipts(
  { sql, run }: Database,
  ids: string[],
  tokenHash: Buffer | null = null,
  timings?: Caller['timings'],
): Promise<Receipt[]> {
  const select = () =>
    run(
      sql<(Receipt & { overdue: boolean })[]>`
        select id, state, views, max_views, created_at, expires_at, last_read_at,
          case when fill_header is null then 'secret' else 'request' end as kind, filled_at, reference, creator,
          received, reader_email, revoked_by,
          state = 'pending' and expires_at <= now() as overdue
        from secrets
        where id = any(${ids}::uuid[]) and token_hash = coalesce(${tokenHash}, token_hash)
          and coalesce(ended_at, expires_at) > now() - make_interval(secs => ${RECEIPT_SECONDS})`,
      timings,
    );

  let rows = await select();
  const overdue = rows.filter((row) => row.overdue).map((row) => row.id);
  if (overdue.length > 0) {
    // `expired` is final, so it is written before it is told: a claim or fill that began in time may be about to commit.
    await run(
      sql`
        update secrets set state = 'expired', ended_at = expires_at, ${erasedEnvelope(sql)}
        where id = any(${overdue}::uuid[]) and state = 'pending' and expires_at <= now()`,
      timings,
    );
    rows = await select();
  }
  return rows.map(({ overdue: _, ...receipt }) => receipt);
}

/** Returns nothing for an unknown id or a wrong token. */
export async function status(db: Database, caller: Caller, sender: Sender): Promise<Receipt | undefined> {
  const id = canonicalId(sender.id);
  const [receipt] = id ? await findReceipts(db, [id], sha256(sender.manageToken), caller.timings) : [];
  // A read-only database may be a standby that hasn't heard of the secret yet.
  if (!receipt) await db.assertWritable();
  return receipt;
}

/** Erases the envelope, whatever state the secret is in. Returns its final state, or nothing as `status` does. */
export async function revoke(db: Database, caller: Caller, sender: Sender): Promise<State | undefined> {
  const id = canonicalId(sender.id);
  return id ? (await erase(db, id, sha256(sender.manageToken), caller.timings))?.state : undefined;
}

export type Erased = Pick<Receipt, 'state' | 'creator'>;

/** Without a token's hash, this is the operator's takedown. */
export async function erase(
  db: Database,
  id: string,
  tokenHash: Buffer | null,
  timings?: Caller['timings'],
): Promise<Erased | undefined> {
  const [row] = await db.run(
    db.sql<Erased[]>`
      update secrets set
        state = case when state <> 'pending' then state
          when expires_at <= (select now()) then 'expired' else 'revoked' end,
        revoked_by = case when state = 'pending' and expires_at > (select now())
          then ${tokenHash ? 'sender' : 'operator'} else revoked_by end,
        ended_at = least(ended_at, now(), expires_at),
        upload_id = null, ${erasedEnvelope(db.sql)}
      where id = ${id} and token_hash = coalesce(${tokenHash}, token_hash)
        and coalesce(ended_at, expires_at) > now() - make_interval(secs => ${RECEIPT_SECONDS})
      returning state, creator`,
    timings,
  );
  if (row) await eraseRetryCopies(db, id);
  return row;
}

/** Call it after the envelope is gone: only a new statement sees the copy of a claim that came just before. */
export async function eraseRetryCopies({ sql, run }: Database, id: string): Promise<void> {
  // The copies open nothing by now, so if this fails, they can wait for the sweeper.
  await run(sql`delete from retry_copies where id = ${id}`).catch(() => {});
}
