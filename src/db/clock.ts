// Receipts, audit entries, undelivered events and sign-outs are deleted by the database's clock. If that jumped ahead,
// they would be lost too early.
import type { Sql } from 'postgres';
import type { Database } from './database.js';
import type { Fragment } from './fragments.js';

const MAX_DIFFERENCE_SECONDS = 3600;

/** An SQL condition that the database's clock is within an hour of this node's. */
export function clocksAgree(sql: Sql): Fragment {
  return sql`(abs(extract(epoch from now()) - ${Date.now() / 1000}::float8) <= ${MAX_DIFFERENCE_SECONDS})`;
}

export async function assertClocksAgree({ sql, run }: Database): Promise<void> {
  const [{ agree, time }] = await run(sql<[{ agree: boolean; time: Date }]>`
    select ${clocksAgree(sql)} as agree, now() as time`);
  if (agree) return;
  throw new Error(
    `the database's clock (${time.toISOString()}) and this node's (${new Date().toISOString()}) differ by over an hour`,
  );
}
