/** The client that is waiting for the result. */
export interface Caller {
  /** The key by which the rate limit identifies a client: an IPv4 address, or an IPv6 /64. */
  client: string;
  /** The caller's name, once they are authenticated. */
  actor?: string | undefined;
  /** What the audit trail records of the request. */
  describe?(): Record<'actor' | 'client_address' | 'user_agent' | 'request_id', string | undefined>;
  /** The secret that the response holds, once a read has revealed it. A revoke then stops the response. */
  revealedId?: string;
  /** Whether the client has disconnected. */
  gone(): boolean;
  /** Reserves this many more bytes of memory. Throws `Busy` if they don't fit into the node's budget. */
  reserveMemory(bytes: number): void;
  /** Takes one of the node's download slots, or throws `Busy`. `resuming` says that the view is already spent. */
  takeDownloadSlot(resuming: boolean): Promise<void>;
  /** The milliseconds spent so far on each kind of work. */
  timings: { queue: number; hash: number; database: number };
}

/** A concurrency or memory limit was reached before anything was changed. The message names the limit. */
export class Busy extends Error {}

/** The caller has disconnected. */
export class Abandoned extends Error {}

/** The database didn't say whether a claim committed, however often it was sent. The message gives the last cause. */
export class MayHaveSpent extends Error {}
