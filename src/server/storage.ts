import type { Logger } from 'pino';
import { connect } from '../db/connect.js';
import type { Database } from '../db/database.js';
import { attachEmbedded, startEmbedded } from '../db/embedded/index.js';
import { diskBound } from '../storage/disk-bound.js';
import { type Space, storedBytesBound, watchSpace } from '../storage/space.js';
import type { Limits } from './limits.js';
import type { Settings } from './settings/index.js';

export interface Storage {
  db: Database;
  space?: Space | undefined;
  close(): Promise<void>;
}

/** The database in `DATABASE_URL`, or else the embedded one, migrated and ready. */
export async function openStorage(settings: Settings, limits: Limits, log: Logger): Promise<Storage> {
  const { DATABASE_URL, DATA_DIR, MAX_STORED_BYTES, MAX_SECRET_BYTES, SWEEP_INTERVAL } = settings;
  const undo: (() => unknown)[] = [];
  async function close(): Promise<void> {
    for (const step of undo.splice(0).reverse()) await step();
  }

  try {
    const embedded = DATABASE_URL ? undefined : await startEmbedded(DATA_DIR, log);
    if (embedded) undo.push(embedded.stop);
    const db = await connect(embedded?.url ?? DATABASE_URL ?? '', log, limits);
    undo.push(db.close);
    const bounds = MAX_STORED_BYTES === undefined ? [] : [storedBytesBound(db, MAX_STORED_BYTES)];

    if (embedded) {
      const disk = await embedded.watchDisk();
      undo.push(disk.close);
      bounds.push(diskBound(db, disk, MAX_SECRET_BYTES));
      log.info(`data is in ${DATA_DIR} (embedded PostgreSQL)`);
      // The image sets this.
      if (process.env.READONCE_IMAGE) log.warn(`${DATA_DIR} needs a volume, or the secrets go with the container`);
    } else {
      const { host, port, database } = db.sql.options;
      log.info(`data is in the PostgreSQL database ${database} at ${host.join()}:${port.join()}`);
    }

    const space = bounds.length > 0 ? await watchSpace(bounds, { db, log, sweepInterval: SWEEP_INTERVAL }) : undefined;
    if (space) undo.push(space.stop);
    return { db, space, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** The same database for a one-off command, beside a running server or without one. */
export async function attachStorage(settings: Settings, limits: Limits, log: Logger): Promise<Storage> {
  const { DATABASE_URL, DATA_DIR } = settings;
  const { url, stop } = DATABASE_URL
    ? { url: DATABASE_URL, stop: async () => {} }
    : await attachEmbedded(DATA_DIR, log);
  try {
    const db = await connect(url, log, limits);
    return { db, close: () => db.close().finally(stop) };
  } catch (error) {
    await stop();
    throw error;
  }
}
