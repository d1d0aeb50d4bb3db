// Combines many requests into one statement, which costs the server and the database far less than one statement each.
import { DatabaseError } from './database.js';

const MAX_ITEMS = 64;
/**
 * SQLSTATE classes for bad data or a violated constraint. The statement was certainly rolled back, and a single row may
 * be the cause.
 */
const ROW_ERROR = /^(22|23|54|P0)/;

type Timings = { database: number };

/** Returns one result for each item, in order. */
type Send<Context, Item, Result> = (context: Context, items: Item[]) => Promise<Result[]>;

interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Returns a function that takes one item. Items with the same context from one turn of the event loop are sent together. */
export function batched<Context extends object, Item, Result>(
  send: Send<Context, Item, Result>,
): (context: Context, item: Item, timings: Timings) => Promise<Result> {
  const open = new WeakMap<Context, Waiting<Item, Result>[]>();

  async function flush(context: Context, batch: Waiting<Item, Result>[]): Promise<void> {
    if (open.get(context) === batch) open.delete(context);
    try {
      const results = await send(
        context,
        batch.map(({ item }) => item),
      );
      for (const [at, { resolve }] of batch.entries()) resolve(results[at] as Result);
    } catch (error) {
      const retrySingly = batch.length > 1 && error instanceof DatabaseError && ROW_ERROR.test(error.code);
      for (const one of batch) {
        if (retrySingly) void flush(context, [one]);
        else one.reject(error);
      }
    }
  }

  return async (context, item, timings) => {
    const started = performance.now();
    let batch = open.get(context);
    if (!batch || batch.length >= MAX_ITEMS) {
      batch = [];
      open.set(context, batch);
      setImmediate(flush, context, batch);
    }
    try {
      return await new Promise((resolve, reject) => batch.push({ item, resolve, reject }));
    } finally {
      timings.database += performance.now() - started;
    }
  };
}
