// `readonce restored --revoke`: revokes everything that a restored database could still open.
import type { Database } from '../db/database.js';
import { dropOpenUploads } from '../uploads/attachment.js';
import { HAS_ENVELOPE, IS_OPEN } from './life-cycle.js';
import { takeDown } from './revoke.js';

const BATCH = 200;
const BEFORE_ALL_IDS = '00000000-0000-0000-0000-000000000000';

/** Erases every envelope, and stops every download. Returns how many secrets that concerned. */
export async function revokeRestored(db: Database): Promise<number> {
  const { sql, run } = db;
  let revoked = 0;
  let after: string | undefined = BEFORE_ALL_IDS;
  while (after) {
    // An envelope counts even without an open window, since the restore of the retry copies may be incomplete.
    const rows: { id: string; opens: boolean }[] = await run(sql<{ id: string; opens: boolean }[]>`
      select id, ${HAS_ENVELOPE.in(sql)} or ${IS_OPEN.in(sql)} as opens from secrets where id > ${after}
      order by id limit ${BATCH}`);
    for (const { id } of rows.filter(({ opens }) => opens)) {
      if (await takeDown(db, id)) revoked++;
    }
    after = rows.at(-1)?.id;
  }
  // An upload that is open in the backup may have been attached since. Repeating its create would then turn the same
  // file into a second secret.
  await dropOpenUploads(db);
  return revoked;
}
