import type { Logger } from 'pino';
import { connect } from '../db/connect.js';
import type { Database } from '../db/database.js';
import { attachEmbedded, isOnVolume, markersIn, startEmbedded } from '../db/embedded/index.js';
import { createLocation, type Location } from '../db/location.js';
import type { UploadContext } from '../files/context.js';
import { within } from '../files/stores/file-store.js';
import { createCapacity } from '../limits/capacity.js';
import { type Bound, type Gauge, storedBytesBound, watchBound } from '../limits/space/gauge.js';
import { createQuota, type Quota } from '../limits/space/quota.js';
import { folderOfDatabase } from '../secrets/restore-guard.js';
import { openFileStore } from './file-store.js';
import { assertNoKeysWithoutDatabase, lacksServerKeys, NEEDS_SERVER_KEYS, openNodeKeys } from './keys/index.js';
import type { NodeKeys } from './keys/own-keys.js';
import type { Limits } from './limits.js';
import { watchMemory } from './memory.js';
import type { Settings } from './settings/index.js';

/** Searches queue on one connection. This is within the 20 seconds that our clients wait for a response. */
const SEARCH_STATEMENT_MS = 15_000;
/** Without parallel workers, a search takes at most one of the database's cores. */
const SEARCH_SESSION = { max_parallel_workers_per_gather: '0' };
/** A scan of all wrapped keys may take long. */
const ROTATION_STATEMENT_MS = 120_000;
/** This is shorter than `deadlock_timeout`, so that a batch of the rotation gives way and no request does. */
const ROTATION_SESSION = { lock_timeout: '500ms' };
/** More than one batch of the rotation adds to a table. */
const ROTATION_BATCH_BYTES = 1024 * 1024;

export interface AttachedDatabase {
  db: Database;
  location: Location;
  close(): Promise<void>;
}

export interface Backends extends AttachedDatabase {
  searchDb: Database;
  revocationDb: Database;
  keys: NodeKeys;
  hasSpaceToRotate(): boolean;
  /** This is undefined if only uploads are limited. */
  quota?: Quota | undefined;
  uploads?: UploadContext | undefined;
}

/** Closing renews the embedded database's marker, so that a copy from before this process's last change lacks it. */
async function attach(url: string, settings: Settings, limits: Limits, log: Logger): Promise<AttachedDatabase> {
  const db = await connect(url, log, limits);
  if (settings.DATABASE_URL) return { db, location: createLocation(db), close: db.close };
  const location = createLocation(db, markersIn(settings.DATA_DIR));
  return { db, location, close: () => location.renew().then(db.close, db.close) };
}

function logDataLocation(db: Database, { DATABASE_URL, DATA_DIR }: Settings, log: Logger): void {
  if (DATABASE_URL) {
    const { host, port, database } = db.sql.options;
    log.info(`data is in the PostgreSQL database ${database} at ${host.join()}:${port.join()}`);
    return;
  }
  log.info(`data is in ${DATA_DIR} (embedded PostgreSQL)`);
  // The container image sets this variable.
  if (process.env.READONCE_IMAGE && !isOnVolume(DATA_DIR)) {
    log.warn(`${DATA_DIR} needs a volume, or the secrets will be lost when the container is removed`);
  }
}

/** Opens and migrates the database in `DATABASE_URL`, or else the embedded one, and opens the file store. */
export async function openBackends(settings: Settings, limits: Limits, log: Logger): Promise<Backends> {
  const { DATABASE_URL, DATA_DIR, MAX_STORED_BYTES, MAX_SECRET_BYTES, MAX_FILE_BYTES, SWEEP_INTERVAL } = settings;
  const undo: (() => unknown)[] = [];
  async function close(): Promise<void> {
    for (const step of undo.splice(0).reverse()) await step();
  }

  if (lacksServerKeys(settings)) throw new Error(NEEDS_SERVER_KEYS);
  await assertNoKeysWithoutDatabase(settings);
  try {
    const embedded = DATABASE_URL ? undefined : await startEmbedded(DATA_DIR, log);
    if (embedded) undo.push(embedded.stop);
    const attached = await attach(embedded?.url ?? DATABASE_URL ?? '', settings, limits, log);
    const { db, location } = attached;
    undo.push(attached.close);
    const searchDb = db.separate('searches', SEARCH_STATEMENT_MS, SEARCH_SESSION);
    undo.push(searchDb.close);
    const revocationDb = db.separate('bulk revokes', SEARCH_STATEMENT_MS, SEARCH_SESSION);
    undo.push(revocationDb.close);
    const background = db.separate('key rotation', ROTATION_STATEMENT_MS, ROTATION_SESSION);
    undo.push(background.close);
    const keys = await openNodeKeys(settings, { requests: db, background }, log);
    const disk = embedded?.watchSpace(db, MAX_SECRET_BYTES);
    if (disk) undo.push(disk.close);
    logDataLocation(db, settings, log);

    async function watch(bound: Bound): Promise<Gauge> {
      const gauge = await watchBound(bound, { db, log, sweepInterval: SWEEP_INTERVAL });
      undo.push(gauge.stop);
      return gauge;
    }
    const opened = await openFileStore(settings, limits, disk);
    if (opened?.close) undo.push(opened.close);
    const total = MAX_STORED_BYTES === undefined ? undefined : await watch(storedBytesBound(db, MAX_STORED_BYTES));
    const database = disk && (await watch(disk.bound));
    const quota = createQuota({ total, database, freeInStore: opened?.freeBytes }, log);
    const hasSpaceToRotate = (): boolean => disk?.bound.admits?.(ROTATION_BATCH_BYTES) ?? true;
    const backends = {
      db,
      searchDb,
      revocationDb,
      location,
      keys,
      hasSpaceToRotate,
      quota: (total ?? database) && quota,
      close,
    };

    if (!opened) return backends;
    log.info(`files of up to ${MAX_FILE_BYTES} bytes (MAX_FILE_BYTES) are kept in ${opened.name}`);
    const uploads: UploadContext = {
      db,
      // Each database uses its own folder, so it never deletes another database's files or anything else in the store.
      store: within(opened.store, await folderOfDatabase(db)),
      keyring: keys.keyring,
      quota,
      resumeWindow: settings.RESUME_WINDOW,
      buffers: createCapacity(limits.partBuffers, { memoryIsHigh: watchMemory(limits.highMemoryBytes) }),
    };
    return { ...backends, uploads };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Opens the same database for a one-off command, whether or not a server is running. */
export async function attachDatabase(settings: Settings, limits: Limits, log: Logger): Promise<AttachedDatabase> {
  const { DATABASE_URL, DATA_DIR } = settings;
  const { url, stop } = DATABASE_URL
    ? { url: DATABASE_URL, stop: async () => {} }
    : await attachEmbedded(DATA_DIR, log);
  try {
    const attached = await attach(url, settings, limits, log);
    return { ...attached, close: () => attached.close().finally(stop) };
  } catch (error) {
    await stop();
    throw error;
  }
}
