// Shares a bounded resource fairly between clients. It is used for Argon2 hashes, transfer slots and buffered bodies.
// There is no per-client reservation: until the resource runs out, one client may use all of it.

/** One request's share of a pool. `client` is the rate limit's key: an IPv4 address, or an IPv6 /64. */
export interface Claim {
  client: string;
}

/** Describes a candidate for eviction, relative to the requester that needs its share. */
export interface Standing<C> {
  /**
   * After losing this claim, its client would still hold at least as much as the requester's client. This is always
   * false for the claims of the requester's own client.
   */
  surplus: boolean;
  /** All claims of the candidate's client, except the requester. */
  siblings: C[];
}

export interface FairPool<C extends Claim> {
  used(): number;
  claims(): C[];
  /** Records how much a claim holds, and forgets it at 0. The caller compares `used` with its own limit. */
  set(claim: C, amount: number): void;
  /**
   * Picks the claim to evict in favour of `requester`, whose amount must already be set. It tries the clients that hold
   * most first, and skips any that holds less than the requester's client does without the requester. Within a client,
   * it picks the lowest `cost`, and then the newest. `cost` returns undefined for a claim that must not be evicted.
   */
  pickVictim(requester: C, cost: (claim: C, standing: Standing<C>) => number | undefined): C | undefined;
  /** Removes and returns the oldest claim of the next client, in round-robin order. */
  shift(): C | undefined;
}

interface Account<C> {
  held: number;
  claims: Map<C, number>;
}

export function createFairPool<C extends Claim>(): FairPool<C> {
  const accounts = new Map<string, Account<C>>();
  let used = 0;

  function set(claim: C, amount: number): void {
    const account = accounts.get(claim.client) ?? { held: 0, claims: new Map() };
    const change = amount - (account.claims.get(claim) ?? 0);
    used += change;
    account.held += change;
    if (amount > 0) account.claims.set(claim, amount);
    else account.claims.delete(claim);
    if (account.held > 0) accounts.set(claim.client, account);
    else accounts.delete(claim.client);
  }

  return {
    set,
    used: () => used,
    claims: () => [...accounts.values()].flatMap(({ claims }) => [...claims.keys()]),

    pickVictim(requester, cost) {
      const own = accounts.get(requester.client);
      const withRequester = own?.held ?? 0;
      const withoutRequester = withRequester - (own?.claims.get(requester) ?? 0);
      const candidates = [...accounts.values()].filter(({ held }) => held >= withoutRequester);
      for (const { held, claims } of candidates.sort((one, other) => other.held - one.held)) {
        const siblings = [...claims.keys()].filter((claim) => claim !== requester);
        let cheapest: { claim: C; price: number } | undefined;
        for (const claim of siblings) {
          const price = cost(claim, { surplus: held - (claims.get(claim) ?? 0) >= withRequester, siblings });
          if (price !== undefined && price <= (cheapest?.price ?? price)) cheapest = { claim, price };
        }
        if (cheapest) return cheapest.claim;
      }
      return undefined;
    },

    shift() {
      const [account] = accounts.values();
      const [claim] = account?.claims.keys() ?? [];
      if (!account || !claim) return undefined;
      // A Map keeps the order of insertion, so this moves the client to the back.
      accounts.delete(claim.client);
      accounts.set(claim.client, account);
      set(claim, 0);
      return claim;
    },
  };
}
