// Shares a bounded resource between clients. Hashes, transfer slots and body bytes all go by these rules.
// Nothing is set aside: until the resource runs out, one client may use all of it.

/** One request's use of a pool. A client is what the rate limit counts as one. */
export interface Claim {
  client: string;
}

/** How a claim compares with the request that wants its share. */
export interface Standing<C> {
  /** Without it, its client would still hold as much as the asking client. That is never so for the asker's own. */
  surplus: boolean;
  /** All of its client's claims, but for the asker. */
  siblings: C[];
}

export interface FairPool<C extends Claim> {
  used(): number;
  claims(): C[];
  /** Records how much a claim holds, and forgets it at 0. The caller compares `used` with its own limit. */
  set(claim: C, amount: number): void;
  /**
   * Picks the claim that should give way to `asker`, whose amount must already be set. It comes from the client that
   * holds most, and never from one that holds less than the asker's other requests do. Among a client's claims, it is
   * the cheapest and then the newest. `cost` returns nothing for one that must stay.
   */
  pickVictim(asker: C, cost: (claim: C, standing: Standing<C>) => number | undefined): C | undefined;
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

    pickVictim(asker, cost) {
      const own = accounts.get(asker.client);
      const withAsker = own?.held ?? 0;
      const withoutAsker = withAsker - (own?.claims.get(asker) ?? 0);
      const richestFirst = [...accounts.values()].filter(({ held }) => held >= withoutAsker);
      for (const { held, claims } of richestFirst.sort((one, other) => other.held - one.held)) {
        const siblings = [...claims.keys()].filter((claim) => claim !== asker);
        let cheapest: { claim: C; price: number } | undefined;
        for (const claim of siblings) {
          const price = cost(claim, { surplus: held - (claims.get(claim) ?? 0) >= withAsker, siblings });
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
