/**
 * Stores the parts of uploads. A name is a path of letters, digits and hyphens, separated by `/`. No name is written
 * twice. Every method throws `FileStoreError`, or `StorageFull` if the store is full, and none hangs.
 */
export interface FileStore {
  /** Resolves once the bytes are durable. The caller may then reuse the buffer. */
  put(name: string, bytes: Buffer): Promise<void>;
  /**
   * Reads as much as fits into `buffer`, and returns the filled slice, or undefined if the name doesn't exist. After a
   * failure the store may still write to the buffer, so don't reuse it.
   */
  get(name: string, buffer: Buffer): Promise<Buffer | undefined>;
  /** Tries to delete every name, even after a failure. A name that doesn't exist isn't an error. */
  delete(names: string[]): Promise<void>;
  /** Returns the names of the files and folders directly inside a folder, without the folder's own path. */
  list(folder: string): Promise<string[]>;
  /** How many calls one task should keep in flight now, to hide the store's latency. */
  concurrency(): number;
}

/** The store failed, or lacks a file that it should have. The message is for the log, and contains no upload id. */
export class FileStoreError extends Error {}

/** Returns a store that is confined to one folder of another store. */
export function within(store: FileStore, folder: string): FileStore {
  const inside = (name: string): string => (name ? `${folder}/${name}` : folder);
  return {
    put: (name, bytes) => store.put(inside(name), bytes),
    get: (name, buffer) => store.get(inside(name), buffer),
    delete: (names) => store.delete(names.map(inside)),
    list: (name) => store.list(inside(name)),
    concurrency: () => store.concurrency(),
  };
}
