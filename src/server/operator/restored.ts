// Implements `readonce restored --revoke`, which revokes every secret that is still readable in a restored database.

import type { Database } from '../../db/database.js';
import { BEFORE_ALL_IDS } from '../../db/fragments.js';
import { dropOpenUploads } from '../../files/attachment.js';
import { HAS_ENVELOPE, IS_OPEN } from '../../secrets/life-cycle.js';
import { revokeAsOperator } from '../../secrets/revoke.js';

const BATCH = 200;

/** Erases every envelope and stops every download. Returns the number of secrets that could still be read. */
export async function revokeRestored(db: Database): Promise<number> {
  const { sql, run } = db;
  let revoked = 0;
  let after: string | undefined = BEFORE_ALL_IDS;
  while (after) {
    // Revoke any secret with an envelope, even without an open retry window: `reads` may not be fully restored.
    const rows: { id: string; opens: boolean }[] = await run(sql<{ id: string; opens: boolean }[]>`
      select id, ${HAS_ENVELOPE.in(sql)} or ${IS_OPEN.in(sql)} as opens from secrets where id > ${after}
      order by id limit ${BATCH}`);
    for (const { id } of rows.filter(({ opens }) => opens)) {
      if ((await revokeAsOperator(db, id))?.stopped) revoked++;
    }
    after = rows.at(-1)?.id;
  }
  // An upload that is open in the backup may have been attached since. Repeating its create would then turn the same
  // file into a second secret.
  await dropOpenUploads(db);
  return revoked;
}
