// Sends receipt updates to watchers. A node polls all watched secrets in one query, so it sees changes from any node.

import type { Database } from '../db/database.js';
import { isNews } from '../protocol/progress.js';
import { findReceipts, type Receipt } from './receipts.js';

export interface Watcher {
  send(receipt: Receipt): void;
  /** `finished` means that there will be no more changes, and `stopping` that this node is shutting down. */
  end(reason: 'finished' | 'stopping'): void;
}

export interface Watchers {
  /** Returns the limit that one more watcher of this secret would exceed, if any. */
  full(id: string): 'secret' | 'node' | undefined;
  /** Sends `receipt` and every later one to the watcher. Returns the function to call when the watcher disconnects. */
  add(receipt: Receipt, watcher: Watcher): () => void;
  count(): number;
  close(): void;
}

export interface WatchLimits {
  watchersPerSecret: number;
  watchersPerNode: number;
  pollMs: number;
}

export function createWatchers(db: Database, limits: WatchLimits, onError: (error: Error) => void): Watchers {
  /** For each secret, its watchers and the last receipt that each was sent. */
  const watched = new Map<string, Map<Watcher, Receipt | undefined>>();
  let count = 0;
  let polling = false;
  let closed = false;

  function remove(id: string, watcher: Watcher): void {
    if (watched.get(id)?.delete(watcher)) count--;
    if (watched.get(id)?.size === 0) watched.delete(id);
  }

  function update(id: string, watcher: Watcher, receipt: Receipt | undefined): void {
    const watchers = watched.get(id);
    if (!watchers?.has(watcher) || (receipt && !isNews(receipt, watchers.get(watcher)))) return;
    if (receipt) {
      watchers.set(watcher, receipt);
      watcher.send(receipt);
    }
    if (receipt?.state !== 'pending') {
      remove(id, watcher);
      watcher.end('finished');
    }
  }

  async function poll(): Promise<void> {
    // A watcher who is added during the query may already have a newer receipt than the query returns.
    const waiting = [...watched].map(([id, watchers]) => ({ id, watchers: [...watchers.keys()] }));
    const found = await findReceipts(db, [...watched.keys()]);
    const receipts = new Map(found.map((receipt) => [receipt.id, receipt]));
    for (const { id, watchers } of waiting) {
      for (const watcher of watchers) update(id, watcher, receipts.get(id));
    }
  }

  const timer = setInterval(async () => {
    if (polling || count === 0) return;
    polling = true;
    await poll().catch(onError);
    polling = false;
  }, limits.pollMs);

  return {
    count: () => count,
    full(id) {
      if ((watched.get(id)?.size ?? 0) >= limits.watchersPerSecret) return 'secret';
      return closed || count >= limits.watchersPerNode ? 'node' : undefined;
    },
    add(receipt, watcher) {
      const { id } = receipt;
      watched.set(id, (watched.get(id) ?? new Map()).set(watcher, undefined));
      count++;
      update(id, watcher, receipt);
      return () => remove(id, watcher);
    },
    close() {
      closed = true;
      clearInterval(timer);
      for (const [id, watchers] of watched) {
        for (const watcher of watchers.keys()) {
          remove(id, watcher);
          watcher.end('stopping');
        }
      }
    },
  };
}
