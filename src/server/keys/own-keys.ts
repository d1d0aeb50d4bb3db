// The keys of a node that has the embedded database and no SERVER_KEYS. PostgreSQL leaves erased values in its WAL and
// its tables, so the node destroys the key that they are under. It takes the same steps as an operator who rotates
// SERVER_KEYS, and may be killed between any two.
import type { Logger } from 'pino';
import { createKeyring, type Keyring } from '../../crypto/keyring.js';
import { createServerKeys, type ServerKeys } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import { outlastStatements } from '../../db/outlast.js';
import { addKey, addMacKey, destroyKey, type KeyFile, readKeys, readMacKey, syncKeyFolder } from './key-files.js';
import { checkForMissingKeys, missingKeysMessage, storedUnder } from './missing.js';
import { countByServerKey, rewrapInBatches } from './rewrap.js';
import type { Round } from './rotation.js';

export interface NodeKeys {
  keyring: Keyring;
  /** Throws unless the node has the keys that it needs to serve. */
  assertUsable?(): Promise<void>;
  /** Destroys the keys in DATA_DIR that are due to go. */
  retire?(round: Round): Promise<void>;
}

export interface Connections {
  /** The pool that requests use. */
  requests: Database;
  /** A separate connection, so that no request waits behind a scan. */
  background: Database;
}

interface OwnKey extends KeyFile {
  /** How many values it has wrapped. If fewer are stored, one has been erased. */
  wraps: number;
}

/** Nothing is known of what an earlier process has wrapped, so its key is due at once. */
const inherited = (file: KeyFile): OwnKey => ({ ...file, wraps: Number.POSITIVE_INFINITY });
const unused = (file: KeyFile): OwnKey => ({ ...file, wraps: 0 });

/** `fallback` has the keys of FALLBACK_SERVER_KEYS. They only decrypt, so the first rotation makes them needless. */
export async function openOwnKeys(
  folder: string,
  fallback: string[],
  { requests, background }: Connections,
  log: Logger,
): Promise<NodeKeys> {
  const macKey = (await readMacKey(folder)) ?? (await addMacKey(folder));
  const macSecrets = [macKey.secret, ...fallback];
  const keyring = createKeyring(createServerKeys([], macSecrets));
  /** The first one wraps. */
  let keys: OwnKey[] = [];
  let loading: Promise<void> | undefined;
  /** Whether a pass has found every value under the first key. Earlier releases stored values under no key. */
  let isRewrapped = false;

  const secretsOf = (own: KeyFile[]): string[] => [...own.map(({ secret }) => secret), ...fallback];

  function serverKeysOf(order: OwnKey[]): ServerKeys {
    const [first] = order;
    const serverKeys = createServerKeys(secretsOf(order), macSecrets);
    return {
      ...serverKeys,
      wrap(id, box) {
        if (first) first.wraps++;
        return serverKeys.wrap(id, box);
      },
    };
  }

  function switchTo(order: OwnKey[]): Promise<void> {
    keys = order;
    return keyring.replace(serverKeysOf(order));
  }

  async function load(): Promise<void> {
    const found = (await readKeys(folder)).map(inherited);
    if (await checkForMissingKeys(background, folder, secretsOf(found))) log.error(missingKeysMessage(folder));
    // An earlier process may have been killed before its newest key was durable.
    await syncKeyFolder(folder);
    // This isn't awaited, because a request that is using the keyring may be waiting for this very call.
    void switchTo(found.length > 0 ? found : [unused(await addKey(folder))]);
  }

  async function introduceKey(): Promise<void> {
    const older = keys;
    const fresh = unused(await addKey(folder));
    // Every request must be able to unwrap with the new key before any request wraps with it.
    await switchTo([...older, fresh]);
    await switchTo([fresh, ...older]);
  }

  /** Returns once a whole pass has found nothing that another key has to unwrap. */
  async function rewrapAll({ paced }: Round): Promise<void> {
    for (let found = Number.POSITIVE_INFINITY; found > 0; ) {
      found = 0;
      const batches = rewrapInBatches(background, serverKeysOf(keys));
      for (let next = await paced(() => batches.next()); !next.done; next = await paced(() => batches.next())) {
        found += next.value.found;
      }
    }
    isRewrapped = true;
  }

  async function hasErasedValues(key: OwnKey): Promise<boolean> {
    const stored = storedUnder(await countByServerKey(background), key.secret);
    // `wraps` is read after the count, so that it includes every value that was counted.
    return stored < key.wraps;
  }

  return {
    keyring,

    async assertUsable() {
      if (keys.length > 0) return;
      loading ??= load().finally(() => {
        loading = undefined;
      });
      await loading;
    },

    async retire(round) {
      const { paced, markDue, signal } = round;
      // An interrupted rotation is finished before the next one begins.
      if (keys.length === 1 && (await paced(() => hasErasedValues(keys[0] as OwnKey)))) {
        markDue();
        await introduceKey();
      }
      const [first, ...older] = keys;
      if (!first || (older.length === 0 && isRewrapped)) return;
      if (older.length > 0) {
        markDue();
        await outlastStatements(requests, background, signal);
      }
      await rewrapAll(round);
      for (const key of older) await destroyKey(key);
      await switchTo([first]);
    },
  };
}
