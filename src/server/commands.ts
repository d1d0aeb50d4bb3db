// What an operator does to the database, with the server's settings and beside running nodes.
import { createServerKeys } from '../crypto/server-keys.js';
import { type Database, nameDatabase } from '../db/database.js';
import { distribute } from '../db/distribute.js';
import { acceptDatabase, folderOfDatabase } from '../secrets/restore-guard.js';
import { revokeRestored } from '../secrets/restored.js';
import * as revoking from '../secrets/revoke.js';
import { type Rewrapped, rewrap } from '../secrets/rewrap.js';
import { within } from '../storage/stores/file-store.js';
import { recallCounter } from '../storage/stores/witness.js';
import { attachBackends } from './backends.js';
import { openFileStore } from './file-store.js';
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

export function takeDown(id: string): Promise<revoking.Revoked | undefined> {
  return withDatabase(parseSettings(readEnvironment()), (db) => revoking.takeDown(db, id));
}

async function counterInFileStore(db: Database, settings: Settings): Promise<number> {
  const opened = await openFileStore(settings, defaultLimits(settings), undefined);
  if (!opened) return 0;
  return recallCounter(within(opened.store, await folderOfDatabase(db))).finally(opened.close);
}

/** Returns how many secrets it revoked. */
export function settleRestore(revoke: boolean): Promise<number> {
  const settings = parseSettings(readEnvironment());
  return withDatabase(settings, async (db) => {
    const revoked = revoke ? await revokeRestored(db) : 0;
    // A node that has read the store's counter has noted it in the database, so a store that is down can be skipped.
    const remembered = await counterInFileStore(db, settings).catch(() => 0);
    // This comes last, so that the nodes go on refusing if the command is interrupted.
    await acceptDatabase(db, remembered);
    return revoked;
  });
}

export function distributeTables(): ReturnType<typeof distribute> {
  return withDatabase(parseSettings(readEnvironment()), distribute);
}

export function takeDownAll(creator: string): Promise<revoking.TakenDown> {
  return withDatabase(parseSettings(readEnvironment()), (db) => revoking.takeDownCreator(db, creator));
}
