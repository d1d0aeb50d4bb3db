// Decides which server keys a node has.
import { createKeyring } from '../../crypto/keyring.js';
import { createServerKeys } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import { countByServerKey } from '../../secrets/rewrap.js';
import type { Settings } from '../settings/index.js';
import { destroyKey, type KeyFile, keyFolderIn, readKeys, readMacKey } from './key-files.js';
import { assertNoKeyIsNeeded, type Connections, type NodeKeys, openOwnKeys, storedUnder } from './own-keys.js';

export const HOW_TO_MAKE_A_KEY = "make one with `openssl rand -hex 32`, and keep it apart from the database's backups";

export const NEEDS_SERVER_KEYS = `DATABASE_URL needs SERVER_KEYS, so that a backup can't decrypt a secret; ${HOW_TO_MAKE_A_KEY}`;

export const lacksServerKeys = ({ DATABASE_URL, SERVER_KEYS }: Settings): boolean =>
  DATABASE_URL !== undefined && SERVER_KEYS.length === 0;

/** Returns the keys in DATA_DIR, if the database is the embedded one. A running node may replace them at any time. */
export async function keysInDataDir({ DATABASE_URL, DATA_DIR }: Settings): Promise<KeyFile[]> {
  return DATABASE_URL ? [] : readKeys(keyFolderIn(DATA_DIR));
}

/** Throws if the embedded database's secrets need the node's own keys, and those are gone. */
export async function assertKeysNotMissing(db: Database, settings: Settings): Promise<void> {
  const { DATABASE_URL, SERVER_KEYS, DATA_DIR } = settings;
  if (DATABASE_URL || SERVER_KEYS.length > 0 || (await keysInDataDir(settings)).length > 0) return;
  await assertNoKeyIsNeeded(db, keyFolderIn(DATA_DIR));
}

/** Keys that the node made before SERVER_KEYS was set only decrypt, and are destroyed once nothing needs them. */
async function openOperatorKeys(settings: Settings, { background }: Connections): Promise<NodeKeys> {
  const { SERVER_KEYS, DATABASE_URL, DATA_DIR } = settings;
  let own = await keysInDataDir(settings);
  const macKey = DATABASE_URL ? undefined : await readMacKey(keyFolderIn(DATA_DIR));
  const secrets = [...SERVER_KEYS, ...own.map(({ secret }) => secret)];
  const keyring = createKeyring(createServerKeys(secrets, macKey ? [...SERVER_KEYS, macKey.secret] : SERVER_KEYS));
  if (own.length === 0) return { keyring };
  return {
    keyring,
    async retire({ paced, markDue }) {
      if (own.length === 0) return;
      const counts = await paced(() => countByServerKey(background));
      if (own.some((key) => storedUnder(counts, key) > 0)) return;
      markDue();
      for (const key of own) await destroyKey(key);
      own = [];
    },
  };
}

export function openNodeKeys(settings: Settings, connections: Connections): Promise<NodeKeys> {
  if (settings.SERVER_KEYS.length > 0) return openOperatorKeys(settings, connections);
  return openOwnKeys(keyFolderIn(settings.DATA_DIR), connections);
}
