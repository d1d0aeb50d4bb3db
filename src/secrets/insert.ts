// Inserts secrets. Small ones that arrive at the same time share one statement.
import { batched } from '../db/batch.js';
import type { Caller } from './caller.js';
import type { SecretContext } from './context.js';
import { type Reporting, runReported } from './events.js';
import { createdEvents, insertInto, type NewRow } from './new-row.js';

/** A larger body gets a statement of its own, so that it doesn't delay the others. */
const BATCHED_BYTES = 32 * 1024;

/** Returns each row's expiry time. */
async function insertRows(context: SecretContext, rows: NewRow[], timings?: Caller['timings']): Promise<Date[]> {
  const { sql } = context.db;
  const statement = ({ condition, ctes }: Reporting) => sql<{ id: string; expires_at: Date }[]>`
    with ${insertInto(sql, rows, condition)} ${ctes} select id, expires_at from changed`;
  const stored = await runReported(context, statement, () => createdEvents(sql, rows), timings);
  return rows.map((row) => stored.find(({ id }) => id === row.id)?.expires_at as Date);
}

const insertInBatch = batched(insertRows);

/** Returns the row's expiry time. `size` is the size of its content. */
export async function insertRow(context: SecretContext, row: NewRow, size: number): Promise<Date> {
  const { timings } = row.caller;
  if (size <= BATCHED_BYTES) return insertInBatch(context, row, timings);
  const [expiresAt] = await insertRows(context, [row], timings);
  return expiresAt as Date;
}
