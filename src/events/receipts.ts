// Reads receipts. A receipt is the status of a secret that its sender may see.

import type { Database } from '../db/database.js';
import { constant, type Fragment } from '../db/fragments.js';
import type { Status } from '../protocol/types.js';
import type { Caller } from '../secrets/context.js';
import { canonicalId } from '../secrets/context.js';
import { expire } from '../secrets/endings.js';
import {
  HAS_RECEIPT,
  IS_OVERDUE,
  MAY_BE_DOWNLOADING,
  OPEN_UNTIL,
  type Revoker,
  type State,
} from '../secrets/life-cycle.js';
import { mayManage, type Sender } from '../secrets/manager.js';

/** A status as the server holds it. The client gets its times as text, and allows for values of later releases. */
export type Receipt = Omit<Status, keyof Narrowed> & Narrowed;

interface Narrowed {
  state: State;
  kind: 'secret' | 'request';
  revoked_by: Revoker | null;
  created_at: Date;
  expires_at: Date;
  last_read_at: Date | null;
  filled_at: Date | null;
  open_until: Date | null;
  stopped_at?: Date;
}

type Row = Omit<Receipt, 'stopped_at'> & { stopped_at: Date | null; overdue: boolean; holds_parts: boolean };

const RECEIPT = constant(`
  id, state, views, max_views, created_at, expires_at, last_read_at,
  case when fill_header is null then 'secret' else 'request' end as kind, filled_at, reference, creator,
  received, reader_email, revoked_by, stopped_at, ${OPEN_UNTIL} as open_until, ${MAY_BE_DOWNLOADING} as holds_parts`);

async function selectReceipts(
  { sql, run }: Database,
  condition: Fragment,
  timings?: Caller['timings'],
): Promise<Receipt[]> {
  const select = () =>
    run(
      sql<Row[]>`
        select ${RECEIPT.in(sql)}, ${IS_OVERDUE.in(sql)} as overdue
        from secrets where ${HAS_RECEIPT.in(sql)} and ${condition}`,
      timings,
    );

  let rows = await select();
  const overdue = rows.filter((row) => row.overdue).map((row) => row.id);
  if (overdue.length > 0) {
    // Store the expiry before reporting it. Otherwise a claim or fill that began before the expiry could still commit,
    // and contradict a final state that was already reported.
    await run(expire(sql, sql`${overdue}::uuid[]`), timings);
    rows = await select();
  }
  return rows.map(({ overdue: _, holds_parts, stopped_at, ...receipt }) => ({
    ...receipt,
    ...(holds_parts && !receipt.open_until && { downloading: true }),
    ...(stopped_at && { stopped_at }),
  }));
}

/** The receipts that exist among `ids`. */
export function findReceipts(db: Database, ids: string[]): Promise<Receipt[]> {
  return selectReceipts(db, db.sql`id = any(${ids}::uuid[])`);
}

/** Returns undefined if the id is unknown or the caller may not manage the secret. */
export async function status(db: Database, caller: Caller, sender: Sender): Promise<Receipt | undefined> {
  const { sql } = db;
  const id = canonicalId(sender.id);
  if (!id) return undefined;
  const [receipt] = await selectReceipts(db, sql`id = ${id} and ${mayManage(sql, sender)}`, caller.timings);
  // A read-only database may be a standby that doesn't have the secret yet.
  if (!receipt) await db.assertWritable();
  return receipt;
}
