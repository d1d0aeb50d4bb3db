import type { ServerKeys } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import type { Space } from '../space/space.js';
import type { FileStore } from '../stores/file-store.js';

/** A transfer holds one part in memory while it waits for its client, and a few while it waits for the store. */
export const PART_BYTES = 1024 * 1024;

/** What uploads and downloads work with. There is none while FILE_STORE is off. */
export interface Files {
  db: Database;
  /** This database's folder of the store. Each upload has a folder in it, named by its id. */
  store: FileStore;
  serverKeys: ServerKeys;
  space: Space | undefined;
  /** In seconds. */
  resumeWindow: number;
  /** For each download from this node, the function that breaks it off, and its upload's id. */
  downloads: Map<() => void, string>;
}
