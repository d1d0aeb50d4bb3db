/**
 * Where the parts of uploads are kept. A name is a path with `/`, of letters, digits and hyphens. Nothing is written
 * twice under one name. Every method throws `FileStoreError`, or `StorageFull` if the store is full, and none hangs.
 */
export interface FileStore {
  /** Resolves once the bytes are durable, and the caller may overwrite them. */
  put(name: string, bytes: Buffer): Promise<void>;
  /**
   * Reads into `buffer`, as much as fits, and returns the filled start of it. Returns nothing if there is no such name.
   * After a failure the buffer may still be written to, so don't use it again.
   */
  get(name: string, buffer: Buffer): Promise<Buffer | undefined>;
  /** Tries every name, even after one has failed. A name that isn't there is no error. */
  delete(names: string[]): Promise<void>;
  /** The names of the files and folders right inside a folder, without its own. */
  list(folder: string): Promise<string[]>;
  /** Throws `StorageFull` if it is known that so many more bytes won't fit. */
  assertFits(bytes: number): Promise<void>;
  /** How many calls one task should keep in flight now, to hide the store's latency. */
  concurrency(): number;
}

/** The store failed, or lacks what it should have. The message is for the log, and names no upload. */
export class FileStoreError extends Error {}

/** One folder of a store, as a store of its own. Nothing outside it can be reached. */
export function within(store: FileStore, folder: string): FileStore {
  const inside = (name: string): string => (name ? `${folder}/${name}` : folder);
  return {
    put: (name, bytes) => store.put(inside(name), bytes),
    get: (name, buffer) => store.get(inside(name), buffer),
    delete: (names) => store.delete(names.map(inside)),
    list: (name) => store.list(inside(name)),
    assertFits: (bytes) => store.assertFits(bytes),
    concurrency: () => store.concurrency(),
  };
}
