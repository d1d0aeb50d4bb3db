// Shares a bounded resource between clients: hashes, bytes of bodies, uploads, downloads or buffers. What doesn't fit is
// refused, and nothing is ever taken back. A client is an IPv4 address or an IPv6 /64.

/** A limit was reached before anything was changed. The message names the limit. */
export class Busy extends Error {}

/** The client has disconnected. */
export class Abandoned extends Error {}

/** A client may hold this much of what the other clients leave, so there is always something left for the next one. */
const SHARE = 3 / 4;
/** While the node's memory use is high, a resource that is made of memory shrinks to this part of its total. */
const WHILE_MEMORY_IS_HIGH = 1 / 3;

export interface Capacity {
  /** Returns whether the amount fitted, and was taken. `held` is what the same request has taken before. */
  take(client: string, amount?: number, held?: number): boolean;
  give(client: string, amount?: number): void;
  used(): number;
}

export interface CapacityOptions {
  memoryIsHigh?(): boolean;
  /** One request may need more than a single heavy client leaves, or even more than the total. */
  allowsOversize?: boolean;
}

export function createCapacity(total: number, { memoryIsHigh, allowsOversize }: CapacityOptions = {}): Capacity {
  const byClient = new Map<string, number>();
  let used = 0;

  function fits(own: number, amount: number, isOnlyRequest: boolean): boolean {
    const isShort = memoryIsHigh?.() ?? false;
    const leftByOthers = total * (isShort ? WHILE_MEMORY_IS_HIGH : 1) - (used - own);
    if (!isOnlyRequest) return own + amount <= leftByOthers * SHARE;
    const otherClients = byClient.size - (own > 0 ? 1 : 0);
    if (allowsOversize && otherClients <= (isShort ? 0 : 1)) return true;
    return own + amount <= leftByOthers;
  }

  function add(client: string, amount: number): void {
    const own = (byClient.get(client) ?? 0) + amount;
    used += amount;
    if (own > 0) byClient.set(client, own);
    else byClient.delete(client);
  }

  return {
    take(client, amount = 1, held = 0) {
      const own = byClient.get(client) ?? 0;
      if (!fits(own, amount, own === held)) return false;
      add(client, amount);
      return true;
    },
    give: (client, amount = 1) => add(client, -amount),
    used: () => used,
  };
}
