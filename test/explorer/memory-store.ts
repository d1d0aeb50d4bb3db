/** An in-memory file store that can be reset instantly. The real stores have their own tests. */
export function newMemoryStore() {
  let files = new Map();
  let saved;
  const inside = (folder) => [...files.keys()].filter((name) => name.startsWith(`${folder}/`));
  return {
    store: {
      put: async (name, bytes) => void files.set(name, Buffer.from(bytes)),
      get: async (name) => files.has(name) && Buffer.from(files.get(name)),
      async delete(names) {
        for (const name of names) files.delete(name);
      },
      list: async (folder) => inside(folder).map((name) => name.slice(folder.length + 1)),
      // An actor can wait for only one turn at a time.
      concurrency: () => 1,
    },
    count: () => files.size,
    clear: () => files.clear(),
    save() {
      saved = new Map(files);
    },
    restore() {
      files = new Map(saved);
    },
  };
}
