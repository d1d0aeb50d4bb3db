// Delivers events as Standard Webhooks (https://www.standardwebhooks.com). It uses node:http, which follows no
// redirect.
import { createHmac } from 'node:crypto';
import { lookup } from 'node:dns';
import * as http from 'node:http';
import * as https from 'node:https';
import type { LookupFunction } from 'node:net';
import type { Channel, Event, Outcome } from './channel.js';
import { CHAT_BODIES } from './chat.js';
import { isForChat } from './wording.js';

export type WebhookFormat = 'standard' | keyof typeof CHAT_BODIES;

/** A response's body is read only so that its connection can be reused. */
const MAX_RESPONSE_BYTES = 64 * 1024;
const GONE = 410;
/** The statuses that ask for fewer requests, with or without `Retry-After`. */
const OVERLOADED = [429, 502, 504];
/** This equals the longest delay between attempts, so that a mistaken header can't use up an event's three days. */
const MAX_PAUSE_SECONDS = 3600;

function headersFor(id: string, body: string, keys: Buffer[]): http.OutgoingHttpHeaders {
  const now = Math.floor(Date.now() / 1000);
  const sign = (key: Buffer): string => createHmac('sha256', key).update(`${id}.${now}.${body}`).digest('base64');
  return {
    'content-type': 'application/json',
    'user-agent': 'readonce',
    'webhook-id': id,
    'webhook-timestamp': now,
    ...(keys.length > 0 && { 'webhook-signature': keys.map((key) => `v1,${sign(key)}`).join(' ') }),
  };
}

/** `Retry-After` is a number of seconds or a date. */
function parseRetryAfter(retryAfter = ''): number | undefined {
  const seconds = /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000;
  return seconds > 0 ? Math.min(Math.ceil(seconds), MAX_PAUSE_SECONDS) : undefined;
}

function outcomeOf({ statusCode: status = 0, headers }: http.IncomingMessage): Outcome {
  if (status >= 200 && status < 300) return { kind: 'delivered' };
  const cause = `the receiver answered ${status}`;
  if (status >= 300 && status < 400) return { kind: 'failed', cause: `${cause}, and a redirect isn't followed` };
  if (status === GONE) return { kind: 'failed', cause: `${cause}: it wants no more events`, pause: Infinity };
  const pause = parseRetryAfter(headers['retry-after']) ?? (OVERLOADED.includes(status) ? 1 : undefined);
  return pause
    ? { kind: 'failed', cause: `${cause}, so deliveries pause for ${pause} s`, pause }
    : { kind: 'failed', cause };
}

/**
 * Allows one DNS lookup at a time, and shares its result with all waiting callers. Lookups can't be cancelled and run
 * on libuv's few threads, so the webhook's could otherwise delay the database's.
 */
function sharedLookup(): LookupFunction {
  let waiting: Parameters<LookupFunction>[2][] = [];
  return (host, options, done) => {
    if (waiting.push(done) > 1) return;
    lookup(host, options, (...result) => {
      const callbacks = waiting;
      waiting = [];
      for (const callback of callbacks) callback(...result);
    });
  };
}

/** Without `wait`, Discord answers before it has saved the message, and doesn't report a failure to do so. */
function confirmedByDiscord(url: URL): URL {
  const confirmed = new URL(url);
  confirmed.searchParams.set('wait', 'true');
  return confirmed;
}

/** A user and password in `given` are sent as Basic authentication. */
export function webhookChannel(
  given: URL,
  keys: Buffer[],
  format: WebhookFormat = 'standard',
  useProxy?: (agent: http.Agent) => void,
): Channel {
  const url = format === 'discord' ? confirmedByDiscord(given) : given;
  const { Agent, request } = url.protocol === 'https:' ? https : http;
  // Idle connections are closed before the five seconds after which many servers close them.
  const agent = new Agent({ keepAlive: true, timeout: 4000, lookup: sharedLookup() });
  useProxy?.(agent);

  function send(event: Event, signal: AbortSignal): Promise<Outcome> {
    const { id, type, timestamp, data } = event;
    const body = JSON.stringify(format === 'standard' ? { type, timestamp, data } : CHAT_BODIES[format](event));
    return new Promise((resolve) => {
      let outcome: Outcome | undefined;
      const sent = request(url, { method: 'POST', headers: headersFor(id, body, keys), agent }, (response) => {
        outcome = outcomeOf(response);
        let bytes = 0;
        response.on('data', ({ length }: Buffer) => {
          bytes += length;
          if (bytes > MAX_RESPONSE_BYTES) sent.destroy();
        });
      });
      signal.addEventListener('abort', () => {
        sent.destroy();
        // A request that still waits for a proxy's tunnel doesn't close.
        resolve(outcome ?? { kind: 'failed', cause: signal.reason });
      });
      // Only an error's code is passed on, since its message names the host.
      sent.on('error', ({ code = 'UNKNOWN' }: NodeJS.ErrnoException) => {
        outcome ??= { kind: 'failed', cause: `the connection failed (${code})` };
      });
      sent.on('close', () => resolve(outcome ?? { kind: 'failed', cause: 'the connection closed' })).end(body);
    });
  }

  return {
    name: 'webhook',
    // A chat takes only a few messages a second, and Discord bans an address that gets too many 429s.
    concurrency: format === 'standard' ? 64 : 4,
    timeoutMs: 10_000,
    send,
    ...(format !== 'standard' && { takes: isForChat }),
  };
}
