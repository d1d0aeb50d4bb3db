// Keeps the database's restore counter in the file store, so that a restore is detected even if every node restarts.
import type { FileStore } from './file-store.js';

/** The counter is the name of an empty file in this folder, so a write is atomic, and a slow node can't lower it. */
const FOLDER = 'counter';

/** Higher values are ignored, because they would leave too few increments below `Number.MAX_SAFE_INTEGER`. */
const MAX_COUNTER = 9e15;

async function counters(store: FileStore): Promise<number[]> {
  return (await store.list(FOLDER)).filter((name) => /^\d{1,16}$/.test(name)).map(Number);
}

export async function loadRestoreCounter(store: FileStore): Promise<number> {
  return Math.max(0, ...(await counters(store)).filter((counter) => counter < MAX_COUNTER));
}

export async function saveRestoreCounter(store: FileStore, counter: number): Promise<void> {
  await store.put(`${FOLDER}/${counter}`, Buffer.alloc(0));
  // Keep the previous value too. Otherwise a concurrent listing might miss both the new name and the old one.
  const older = (await counters(store)).filter((known) => known < counter).sort((a, b) => b - a);
  await store.delete(older.slice(1).map((known) => `${FOLDER}/${known}`));
}
