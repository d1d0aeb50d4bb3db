// Decides which server keys a node has.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { createKeyring } from '../../crypto/keyring.js';
import { createServerKeys } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import type { Settings } from '../settings/index.js';
import { destroyKey, type KeyFile, keyFolderIn, readKeys, readMacKey } from './key-files.js';
import { checkForMissingKeys, storedUnder } from './missing.js';
import { type Connections, type NodeKeys, openOwnKeys } from './own-keys.js';
import { countByServerKey } from './rewrap.js';

export const HOW_TO_MAKE_A_KEY = "make one with `openssl rand -hex 32`, and keep it apart from the database's backups";

export const NEEDS_SERVER_KEYS = `DATABASE_URL needs SERVER_KEYS, so that a backup can't decrypt a secret; ${HOW_TO_MAKE_A_KEY}`;

export const lacksServerKeys = (settings: Settings): boolean =>
  settings.DATABASE_URL !== undefined && givenKeys(settings).length === 0;

/** Whether the node makes and rotates its server keys itself. */
export const usesOwnKeys = ({ DATABASE_URL, SERVER_KEYS }: Settings): boolean =>
  !DATABASE_URL && SERVER_KEYS.length === 0;

/** Returns the keys in DATA_DIR, if the database is the embedded one. */
async function keysInDataDir({ DATABASE_URL, DATA_DIR }: Settings): Promise<KeyFile[]> {
  return DATABASE_URL ? [] : readKeys(keyFolderIn(DATA_DIR));
}

const givenKeys = ({ SERVER_KEYS, FALLBACK_SERVER_KEYS }: Settings): string[] => [
  ...SERVER_KEYS,
  ...FALLBACK_SERVER_KEYS,
];

/** Returns the keys of the settings, and then those in DATA_DIR. A running node may replace those at any time. */
export async function everyKey(settings: Settings): Promise<string[]> {
  return [...givenKeys(settings), ...(await keysInDataDir(settings)).map(({ secret }) => secret)];
}

/** Throws if the embedded database's secrets need the node's own keys, and those are gone. */
export async function assertKeysNotMissing(db: Database, settings: Settings): Promise<void> {
  if (!usesOwnKeys(settings)) return;
  await checkForMissingKeys(db, keyFolderIn(settings.DATA_DIR), await everyKey(settings));
}

/** Keys that the node made before SERVER_KEYS was set only decrypt, and are destroyed once nothing needs them. */
async function openOperatorKeys(settings: Settings, { background }: Connections): Promise<NodeKeys> {
  const { DATABASE_URL, DATA_DIR } = settings;
  let own = await keysInDataDir(settings);
  const macKey = DATABASE_URL ? undefined : await readMacKey(keyFolderIn(DATA_DIR));
  const given = givenKeys(settings);
  const secrets = [...given, ...own.map(({ secret }) => secret)];
  const keyring = createKeyring(createServerKeys(secrets, macKey ? [...given, macKey.secret] : given));
  if (own.length === 0) return { keyring };
  return {
    keyring,
    async retire({ paced, markDue }) {
      if (own.length === 0) return;
      const counts = await paced(() => countByServerKey(background));
      if (own.some(({ secret }) => storedUnder(counts, secret) > 0)) return;
      markDue();
      for (const key of own) await destroyKey(key);
      own = [];
    },
  };
}

export function openNodeKeys(settings: Settings, connections: Connections, log: Logger): Promise<NodeKeys> {
  if (!usesOwnKeys(settings)) return openOperatorKeys(settings, connections);
  return openOwnKeys(keyFolderIn(settings.DATA_DIR), settings.FALLBACK_SERVER_KEYS, connections, log);
}

/** A new database needs none of the keys, so the node would destroy them, although the old one may only be mislaid. */
export async function assertNoKeysWithoutDatabase(settings: Settings): Promise<void> {
  const cluster = join(settings.DATA_DIR, 'postgres');
  if (existsSync(cluster) || (await keysInDataDir(settings).catch(() => [])).length === 0) return;
  throw new Error(
    `DATA_DIR has server keys, but the database ${cluster} is missing; put it back, or delete ${keyFolderIn(settings.DATA_DIR)} to start anew`,
  );
}
