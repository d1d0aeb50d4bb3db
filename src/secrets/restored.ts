// `readonce restored`: the operator's word on a database that went back in time.
import type { Database } from '../db/database.js';
import { erase } from './receipts.js';
import { acceptTimeline } from './timeline.js';

const BATCH = 200;
const BEFORE_ALL_IDS = '00000000-0000-0000-0000-000000000000';

/** Erases every envelope, and so every retry window too. Returns how many secrets could still have been opened. */
export async function revokeRestored(db: Database): Promise<number> {
  const { sql, run } = db;
  let erased = 0;
  let after: string | undefined = BEFORE_ALL_IDS;
  while (after) {
    const rows: { id: string; opens: boolean }[] = await run(sql<{ id: string; opens: boolean }[]>`
      select id, header is not null and expires_at > now() as opens from secrets where id > ${after}
      order by id limit ${BATCH}`);
    for (const { id } of rows.filter(({ opens }) => opens)) {
      if (await erase(db, id, null)) erased++;
    }
    after = rows.at(-1)?.id;
  }
  // An open upload may have been attached since. Its create, if repeated, would make the same file a second secret.
  await run(sql`update uploads set state = 'dropped', wrapped_key = null where state = 'open'`);
  // Last, so that a run that is cut short leaves the nodes refusing.
  await acceptTimeline(db);
  return erased;
}
