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
  /** A client's only request may need more than one heavy client leaves, and is let in beside it if memory allows. */
  allowsLargeRequests?: boolean;
}

export function createCapacity(total: number, { memoryIsHigh, allowsLargeRequests }: CapacityOptions = {}): Capacity {
  const byClient = new Map<string, number>();
  let used = 0;

  function fits(client: string, amount: number, held: number): boolean {
    const isShort = memoryIsHigh?.() ?? false;
    const limit = total * (isShort ? WHILE_MEMORY_IS_HIGH : 1);
    if (used + amount <= limit * SHARE) return true;
    // A client can hold more than its share if the limit has shrunk since. That isn't held against the others.
    let others = 0;
    for (const [name, theirs] of byClient) if (name !== client) others += Math.min(theirs, limit * SHARE);
    const own = byClient.get(client) ?? 0;
    if (own > held) return own + amount <= (limit - others) * SHARE;
    if (allowsLargeRequests && others <= (isShort ? 0 : limit * SHARE)) return true;
    return own + amount <= limit - others;
  }

  function add(client: string, amount: number): void {
    const own = (byClient.get(client) ?? 0) + amount;
    used += amount;
    if (own > 0) byClient.set(client, own);
    else byClient.delete(client);
  }

  return {
    take(client, amount = 1, held = 0) {
      if (!fits(client, amount, held)) return false;
      add(client, amount);
      return true;
    },
    give: (client, amount = 1) => add(client, -amount),
    used: () => used,
  };
}
