// The addresses and API key names that an admin has blocked. Every node enforces the list, whatever its settings.
import type { Database } from '../db/database.js';
import type { BlockList, Caller } from '../secrets/context.js';
import { auditName } from '../secrets/events.js';
import { canonicalName, mailboxOf } from '../secrets/names.js';

/** How long a node caches the list. It reloads the list only when it has a name to check. */
const CACHE_MS = 2000;

export interface Block {
  name: string;
  blocked_at: Date;
}

export interface Blocks extends BlockList {
  list(): Promise<Block[]>;
  add(name: string, caller?: Caller): Promise<void>;
  remove(name: string, caller?: Caller): Promise<void>;
}

export function createBlocks(db: Database): Blocks {
  const { sql, run } = db;
  let loaded: Promise<{ names: Set<string>; mailboxes: Set<string> }> | undefined;
  let loadedAt = 0;

  const list = async (): Promise<Block[]> => [
    ...(await run(sql<Block[]>`select name, blocked_at from blocks order by name`)),
  ];

  function invalidate(): void {
    loaded = undefined;
  }

  function current(): NonNullable<typeof loaded> {
    if (loaded && performance.now() - loadedAt < CACHE_MS) return loaded;
    loadedAt = performance.now();
    loaded = list().then((blocks) => {
      const names = blocks.map(({ name }) => canonicalName(name));
      return { names: new Set(names), mailboxes: new Set(names.map(mailboxOf)) };
    });
    loaded.catch(invalidate);
    return loaded;
  }

  return {
    list,
    hasCreator: async (name) => (await current()).names.has(canonicalName(name)),
    hasReader: async (address) => (await current()).mailboxes.has(mailboxOf(canonicalName(address))),

    add(name, caller) {
      const subject = canonicalName(name);
      const change = sql`insert into blocks (name) values (${subject}) on conflict do nothing`;
      return auditName(db, caller, { type: 'name.blocked', subject, change }).finally(invalidate);
    },

    async remove(name, caller) {
      const subject = canonicalName(name);
      const spellings = (await list()).map((block) => block.name).filter((stored) => canonicalName(stored) === subject);
      const change = sql`delete from blocks where name = any(${spellings}::text[])`;
      return auditName(db, caller, { type: 'name.unblocked', subject, change }).finally(invalidate);
    },
  };
}
