import type { Receipt } from './receipts.js';

export const CHANNELS = ['webhook', 'mail'] as const;
export type ChannelName = (typeof CHANNELS)[number];

export interface Event {
  /** The id is the same on every attempt. */
  id: string;
  type: string;
  timestamp: Date;
  data: Receipt;
  /** The recipient's email address. Only an event on the mail channel has one. */
  address: string | null;
}

/** The events that waited for one recipient's hourly limit, oldest first. */
export interface Digest {
  /** The id is the same on every attempt. */
  id: string;
  address: string;
  events: Event[];
}

/** An attempt that failed and will be retried. */
export interface Failed {
  kind: 'failed';
  cause: string;
  /** The receiver asked for a pause of this many seconds, which may be `Infinity`. */
  pause?: number;
  /** The receiver has too many connections, so another attempt may succeed at once. */
  busy?: true;
}

/** The `cause` of any outcome is safe to log. */
export type Outcome =
  { kind: 'delivered' } | { kind: 'over_limit'; until: Date } | { kind: 'refused'; cause: string } | Failed;

export interface Channel {
  name: ChannelName;
  /** The number of attempts that may be in flight to the receiver at once. */
  concurrency: number;
  timeoutMs: number;
  /** Returns whether the channel delivers this event. Other events are dropped. By default, all are delivered. */
  takes?(event: Event): boolean;
  /** Returns soon after `signal` aborts, with the signal's reason as the cause. */
  send(event: Event, signal: AbortSignal): Promise<Outcome>;
  /** A channel whose outcome can be `over_limit` has this. */
  sendDigest?(digest: Digest, signal: AbortSignal): Promise<Outcome>;
}

/** Runs `send` with a signal that aborts after `timeoutMs`. It never throws: an error becomes a `failed` outcome. */
export async function withDeadline(
  timeoutMs: number,
  send: (signal: AbortSignal) => Promise<Outcome>,
  controller = new AbortController(),
): Promise<Outcome> {
  const deadline = setTimeout(() => controller.abort(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
  try {
    return await send(controller.signal);
  } catch (error) {
    // Report the error's code and not its message, which may contain a URL.
    return { kind: 'failed', cause: (error as NodeJS.ErrnoException).code ?? (error as Error).name };
  } finally {
    clearTimeout(deadline);
  }
}

/** Makes one attempt, within the channel's timeout. */
export function attempt(channel: Channel, event: Event): Promise<Outcome> {
  return withDeadline(channel.timeoutMs, (signal) => channel.send(event, signal));
}
