import type { Receipt } from '../secrets/receipts.js';

export const CHANNELS = ['webhook', 'mail'] as const;
export type ChannelName = (typeof CHANNELS)[number];

export interface Event {
  /** The id is the same on every attempt. */
  id: string;
  type: string;
  timestamp: Date;
  data: Receipt;
  /** Only an event for mail has one. */
  address: string | null;
}

/** An attempt that failed and will be retried. */
export interface Failed {
  kind: 'failed';
  cause: string;
  /** The receiver wants no event for this many seconds, which may be `Infinity`. */
  pause?: number;
}

/** The `cause` of any outcome is safe to log. */
export type Outcome = { kind: 'delivered' | 'over_limit' } | { kind: 'refused'; cause: string } | Failed;

export interface Channel {
  name: ChannelName;
  /** The number of attempts that may be in flight to the receiver at once. */
  window: number;
  timeoutMs: number;
  /**
   * Returns whether the channel delivers this event. Other events are dropped without an attempt. By default it
   * delivers all.
   */
  takes?(event: Event): boolean;
  /** Returns soon after `signal` aborts, with the signal's reason as the cause. */
  send(event: Event, signal: AbortSignal): Promise<Outcome>;
}

/** Never throws. */
export async function withDeadline(
  timeoutMs: number,
  send: (signal: AbortSignal) => Promise<Outcome>,
  stopper = new AbortController(),
): Promise<Outcome> {
  const deadline = setTimeout(() => stopper.abort(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
  try {
    return await send(stopper.signal);
  } catch (error) {
    // Report the error's code and not its message, which may contain a URL.
    return { kind: 'failed', cause: (error as NodeJS.ErrnoException).code ?? (error as Error).name };
  } finally {
    clearTimeout(deadline);
  }
}

/** Makes one attempt, within the channel's timeout. */
export function attempt(channel: Channel, event: Event, stopper?: AbortController): Promise<Outcome> {
  return withDeadline(channel.timeoutMs, (signal) => channel.send(event, signal), stopper);
}
