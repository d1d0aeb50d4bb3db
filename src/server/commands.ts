// What an operator does to the database, with the server's settings and beside running nodes.
import { createServerKeys } from '../crypto/server-keys.js';
import { type Database, nameDatabase } from '../db/database.js';
import { distribute } from '../db/distribute.js';
import { type Erased, erase } from '../secrets/receipts.js';
import { revokeRestored } from '../secrets/restored.js';
import { type Rewrapped, rewrap } from '../secrets/rewrap.js';
import { takeDownCreator } from '../secrets/takedown.js';
import { acceptTimeline } from '../secrets/timeline.js';
import { attachBackends } from './backends.js';
import { defaultLimits } from './limits.js';
import { createLog } from './log.js';
import { readEnvironment } from './settings/env-file.js';
import { parseSettings, type Settings } from './settings/index.js';

async function withDatabase<T>(settings: Settings, work: (db: Database) => Promise<T>): Promise<T> {
  const { db, close } = await attachBackends(settings, defaultLimits(settings), createLog('silent'));
  return work(db).catch(nameDatabase).finally(close);
}

export async function rewrapAll(): Promise<Rewrapped> {
  const settings = parseSettings(readEnvironment());
  if (settings.SERVER_KEYS.length === 0) throw new Error('SERVER_KEYS is not set, so there is no key to move to');
  return withDatabase(settings, (db) => rewrap(db, createServerKeys(settings.SERVER_KEYS)));
}

export function takeDown(id: string): Promise<Erased | undefined> {
  return withDatabase(parseSettings(readEnvironment()), (db) => erase(db, id, null));
}

/** Returns how many secrets it revoked. */
export function settleRestore(revoke: boolean): Promise<number> {
  const keep = (db: Database): Promise<number> => acceptTimeline(db).then(() => 0);
  return withDatabase(parseSettings(readEnvironment()), revoke ? revokeRestored : keep);
}

export function distributeTables(): ReturnType<typeof distribute> {
  return withDatabase(parseSettings(readEnvironment()), distribute);
}

export function takeDownAll(creator: string): Promise<number> {
  return withDatabase(parseSettings(readEnvironment()), (db) => takeDownCreator(db, creator));
}
