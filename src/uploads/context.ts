import type { ServerKeys } from '../crypto/server-keys.js';
import type { Database } from '../db/database.js';
import type { Quota } from '../storage/quota/quota.js';
import type { FileStore } from '../storage/stores/file-store.js';

export const PART_BYTES = 1024 * 1024;

/**
 * A transfer is faster if it works on several parts at once. With more transfers than this in its direction, the node
 * is busy anyway, and each holds one part.
 */
export const FEW_TRANSFERS = 4;

/** What uploads and downloads work with. There is none while FILE_STORE is off. */
export interface UploadContext {
  db: Database;
  /** This database's folder of the store. Each upload has a folder in it, named by its id. */
  store: FileStore;
  serverKeys: ServerKeys;
  quota: Quota | undefined;
  /** In seconds. */
  resumeWindow: number;
  /** For each download from this node, the function that breaks it off, and its upload's id. */
  downloads: Map<() => void, string>;
  /** The ids of the runs that this node is receiving. */
  runs: Set<Buffer>;
}
