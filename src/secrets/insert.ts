// Inserts secrets. Small ones that arrive at the same time share one statement.
import { batched } from '../db/batch.js';
import type { Database } from '../db/database.js';
import type { Caller } from './caller.js';
import { insertInto, type NewRow } from './new-row.js';

/** A larger body gets a statement of its own, so that it doesn't delay the others. */
const BATCHED_BYTES = 32 * 1024;

/** Returns each row's expiry time. */
async function insertRows({ sql, run }: Database, rows: NewRow[], timings?: Caller['timings']): Promise<Date[]> {
  const statement = sql<{ id: string; expires_at: Date }[]>`${insertInto(sql, rows)} returning id, expires_at`;
  const stored = await run(statement, timings);
  return rows.map((row) => stored.find(({ id }) => id === row.id)?.expires_at as Date);
}

const insertInBatch = batched(insertRows);

/** Returns the row's expiry time. `size` is the size of its content. */
export async function insertRow(db: Database, row: NewRow, size: number, timings: Caller['timings']): Promise<Date> {
  if (size <= BATCHED_BYTES) return insertInBatch(db, row, timings);
  const [expiresAt] = await insertRows(db, [row], timings);
  return expiresAt as Date;
}
