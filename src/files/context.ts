import type { Keyring } from '../crypto/keyring.js';
import type { Database } from '../db/database.js';
import type { Capacity } from '../limits/capacity.js';
import type { Quota } from '../limits/space/quota.js';
import type { FileStore } from './stores/file-store.js';

export const PART_BYTES = 1024 * 1024;

/** The dependencies and settings of uploads and downloads. It doesn't exist while FILE_STORE is off. */
export interface UploadContext {
  db: Database;
  /** This database's folder of the store. Each upload has a folder in it, named by its id. */
  store: FileStore;
  keyring: Keyring;
  quota: Quota;
  /** RESUME_WINDOW, in seconds. */
  resumeWindow: number;
  /** The buffers for parts, beyond the first of each transfer. */
  buffers: Capacity;
}
