import type { Receipt } from '../secrets/receipts.js';

export const CHANNELS = ['webhook', 'mail'] as const;
export type ChannelName = (typeof CHANNELS)[number];

export interface Event {
  /** The same on every attempt. */
  id: string;
  type: string;
  timestamp: Date;
  data: Receipt;
  /** Only an event for mail has one. */
  address: string | null;
}

/** It is tried again. */
export interface Failed {
  kind: 'failed';
  cause: string;
  /** The receiver wants no event for this many seconds, which may be `Infinity`. */
  pause?: number;
}

/** A cause is safe to log. */
export type Outcome = { kind: 'delivered' | 'over_limit' } | { kind: 'refused'; cause: string } | Failed;

export interface Channel {
  name: ChannelName;
  /** How many attempts a receiver is asked to work on at once. */
  window: number;
  timeoutMs: number;
  /** An event that it doesn't take is dropped without an attempt. By default it takes all. */
  takes?(event: Event): boolean;
  /** Ends soon after `signal`, whose reason is then the cause. */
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
    // Not its message, which may quote a URL.
    return { kind: 'failed', cause: (error as NodeJS.ErrnoException).code ?? (error as Error).name };
  } finally {
    clearTimeout(deadline);
  }
}

/** One attempt, within the channel's time. */
export function attempt(channel: Channel, event: Event, stopper?: AbortController): Promise<Outcome> {
  return withDeadline(channel.timeoutMs, (signal) => channel.send(event, signal), stopper);
}
