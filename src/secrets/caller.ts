import type { Allowance } from '../limits/allowance.js';

/** The client that is waiting for the result. */
export interface Caller extends Pick<Allowance, 'reserveMemory' | 'takeSlot'> {
  /** The key by which limits tell clients apart: an IPv4 address, or an IPv6 /64. */
  client: string;
  /** The caller's name, once they are authenticated. */
  actor?: string | undefined;
  /** What the audit trail records of the request. */
  describe?(): Record<'actor' | 'client_address' | 'user_agent' | 'request_id', string | undefined>;
  /** Says that the response will hold this secret, so that a revoke can stop the response. */
  receives?(id: string): void;
  /** Whether the client has disconnected. */
  gone(): boolean;
  /** The milliseconds spent so far on each kind of work. */
  timings: { queue: number; hash: number; database: number };
}
