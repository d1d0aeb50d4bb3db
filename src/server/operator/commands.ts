// The operator's commands. They use the server's settings to act on the database directly, and can run beside live
// nodes.

import { nameToUnblock } from '../../access/blocking.js';
import { createBlocks } from '../../access/blocks.js';
import { type OperatorRevocation, revokeAllAsOperator } from '../../access/list.js';
import { createServerKeys } from '../../crypto/server-keys.js';
import { type Database, rethrowAsDatabaseFailure } from '../../db/database.js';
import type { Location } from '../../db/location.js';
import { applyRetention, type Retention, retentionInForce } from '../../events/audit/trail.js';
import { within } from '../../files/stores/file-store.js';
import { loadRestoreCounter } from '../../files/stores/restore-counter.js';
import { parseAnyAddress } from '../../protocol/address.js';
import { acceptDatabase, folderOfDatabase } from '../../secrets/restore-guard.js';
import { type Revoked, revokeAsOperator } from '../../secrets/revoke.js';
import { attachDatabase } from '../backends.js';
import { openFileStore } from '../file-store.js';
import { assertKeysNotMissing, everyKey, HOW_TO_MAKE_A_KEY, lacksServerKeys, usesOwnKeys } from '../keys/index.js';
import { type Rewrapped, rewrap } from '../keys/rewrap.js';
import { defaultLimits, type Limits } from '../limits.js';
import { createLog } from '../log.js';
import { readEnvironment } from '../settings/env-file.js';
import { parseSettings, type Settings } from '../settings/index.js';
import { distribute } from './distribute.js';
import { type Forgotten, forget } from './forget.js';
import { revokeRestored } from './restored.js';

async function withDatabase<T>(
  settings: Settings,
  work: (db: Database, location: Location) => Promise<T>,
  limits = defaultLimits(settings),
): Promise<T> {
  const { db, location, close } = await attachDatabase(settings, limits, createLog('silent'));
  return work(db, location).catch(rethrowAsDatabaseFailure).finally(close);
}

/** For statements that read a whole table. */
const withLongTimeout = (settings: Settings): Limits => ({ ...defaultLimits(settings), statementMs: 30 * 60_000 });

async function rewrapWithEveryKey(db: Database, settings: Settings): Promise<Rewrapped> {
  const keys = await everyKey(settings);
  const pass = await rewrap(db, createServerKeys(keys));
  if ((await everyKey(settings)).join() === keys.join()) return pass;
  // A node beside this command has rotated its own keys, so the pass may have missed some values.
  const { rewrapped, unreadable } = await rewrapWithEveryKey(db, settings);
  return { rewrapped: pass.rewrapped + rewrapped, unreadable };
}

export async function rewrapAll(): Promise<Rewrapped> {
  const settings = parseSettings(readEnvironment());
  if (usesOwnKeys(settings) || lacksServerKeys(settings)) {
    throw new Error(`SERVER_KEYS is not set, so there is no key to move to; ${HOW_TO_MAKE_A_KEY}`);
  }
  return withDatabase(settings, (db) => rewrapWithEveryKey(db, settings), withLongTimeout(settings));
}

export function revokeSecretAsOperator(id: string): Promise<Revoked | undefined> {
  return withDatabase(parseSettings(readEnvironment()), (db) => revokeAsOperator(db, id));
}

async function counterInFileStore(db: Database, settings: Settings): Promise<number> {
  const opened = await openFileStore(settings, defaultLimits(settings), undefined);
  if (!opened) return 0;
  return loadRestoreCounter(within(opened.store, await folderOfDatabase(db))).finally(opened.close);
}

/** Returns how many secrets it revoked. */
export function resumeAfterRestore(revoke: boolean): Promise<number> {
  const settings = parseSettings(readEnvironment());
  return withDatabase(settings, async (db, location) => {
    const revoked = revoke ? await revokeRestored(db) : 0;
    await assertKeysNotMissing(db, settings);
    // Any node that has read the store's restore counter has also recorded it in the database, so an unavailable store
    // can be skipped.
    const remembered = await counterInFileStore(db, settings).catch(() => 0);
    // This comes last, so that the nodes keep refusing if the command is interrupted.
    await acceptDatabase(db, location, remembered);
    return revoked;
  });
}

export function distributeTables(): ReturnType<typeof distribute> {
  return withDatabase(parseSettings(readEnvironment()), distribute);
}

export function revokeCreatorAsOperator(given: string): Promise<OperatorRevocation> {
  const creator = parseAnyAddress(given) ?? given;
  if (/@.*@/s.test(creator)) throw new Error('--creator takes one address or name, and not a list');
  return withDatabase(parseSettings(readEnvironment()), (db) => revokeAllAsOperator(db, { creator }));
}

/** Returns whether the name was blocked. */
export function unblockName(given: string): Promise<boolean> {
  return withDatabase(parseSettings(readEnvironment()), async (db) => {
    const blocks = createBlocks(db);
    const name = await nameToUnblock(blocks, given);
    const wasBlocked = await blocks.hasCreator(name);
    await blocks.remove(name);
    return wasBlocked;
  });
}

export function forgetAddress(address: string): Promise<Forgotten> {
  const settings = parseSettings(readEnvironment());
  return withDatabase(settings, (db) => forget(db, address), withLongTimeout(settings));
}

/** Applies AUDIT_RETENTION to the database, unless `confirm` throws. */
export function applyAuditRetention(
  confirm: (inForce: Retention, wanted: Retention) => Promise<void>,
): Promise<Retention> {
  const settings = parseSettings(readEnvironment());
  return withDatabase(settings, async (db) => {
    await confirm(await retentionInForce(db), settings.AUDIT_RETENTION);
    await applyRetention(db, settings.AUDIT_RETENTION);
    return settings.AUDIT_RETENTION;
  });
}
