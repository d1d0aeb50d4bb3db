/**
 * Where the parts of uploads are kept. A name is a path with `/`, of letters, digits and hyphens. Nothing is written
 * twice under one name. Every method throws `StoreError`, or `StorageFull` if there is no room.
 */
export interface FileStore {
  /** Resolves once the bytes are durable, and the caller may overwrite them. */
  put(name: string, bytes: Buffer): Promise<void>;
  /** Returns nothing if there is no such name. */
  get(name: string): Promise<Buffer | undefined>;
  /** A name that isn't there is no error. */
  delete(names: string[]): Promise<void>;
  /** The names of the files and folders right inside a folder, without its own. */
  list(folder: string): Promise<string[]>;
  /** Throws `StorageFull` if it is known that so many more bytes won't fit. */
  assertRoom(bytes: number): void;
}

/** The store failed, or lacks what it should have. The message is for the log, and names no upload. */
export class FileStoreError extends Error {}

/** One folder of a store, as a store of its own. Nothing outside it can be reached. */
export function within(store: FileStore, folder: string): FileStore {
  const inside = (name: string): string => (name ? `${folder}/${name}` : folder);
  return {
    put: (name, bytes) => store.put(inside(name), bytes),
    get: (name) => store.get(inside(name)),
    delete: (names) => store.delete(names.map(inside)),
    list: (name) => store.list(inside(name)),
    assertRoom: (bytes) => store.assertRoom(bytes),
  };
}
