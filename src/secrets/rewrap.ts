import { EnvelopeError } from '../crypto/primitives.js';
import type { ServerKeys } from '../crypto/server-keys.js';
import type { Database } from '../db/database.js';

export interface Rewrapped {
  rewrapped: number;
  /** Secrets that none of the keys unwraps. They stay as they are. */
  unreadable: number;
}

/** Moves every pending secret to the first server key. It is safe while nodes serve, and safe to repeat. */
export async function rewrap({ sql, run }: Database, keys: ServerKeys): Promise<Rewrapped> {
  const result = { rewrapped: 0, unreadable: 0 };
  let after: string | undefined = '00000000-0000-0000-0000-000000000000';
  while (after) {
    const rows: { id: string; wrapped_key: Buffer | null }[] = await run(
      sql<typeof rows>`select id, wrapped_key from secrets where id > ${after} order by id limit 1000`,
    );
    for (const { id, wrapped_key: old } of rows) {
      if (!old || old.subarray(0, keys.prefix.length).equals(keys.prefix)) continue;
      try {
        const fresh = keys.wrap(id, keys.unwrap(id, old));
        // The condition keeps this from restoring a key that the last view has just erased.
        const { count } = await run(
          sql`update secrets set wrapped_key = ${fresh} where id = ${id} and wrapped_key = ${old}`,
        );
        result.rewrapped += count;
      } catch (error) {
        if (!(error instanceof EnvelopeError)) throw error;
        result.unreadable++;
      }
    }
    after = rows.at(-1)?.id;
  }
  return result;
}
