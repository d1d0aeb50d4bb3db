// The kinds of mail: an event or a digest of events for a secret's sender, and a PIN for its named reader.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PinMailer } from '../secrets/pin-mail.js';
import { type Channel, type Outcome, withDeadline } from './channel.js';
import type { MailLimit } from './mailboxes.js';
import type { SendMail } from './smtp.js';
import { DEFAULT_SITE, digestWording, type MailSite, pinWording, wording } from './wording.js';

/** This is short, because a reader is waiting for the response. */
const PIN_TIMEOUT_MS = 10_000;
/** The average pause before a PIN is offered again to a server that had too many connections. */
const BUSY_PAUSE_MS = 250;
/** Microsoft 365 allows no more for one account. */
const MAX_CONNECTIONS = 3;

/** Makes mails wait in order while `MAX_CONNECTIONS` others are being sent. */
export function withFewConnections(sendMail: SendMail): SendMail {
  const waiting = new Set<() => void>();
  let open = 0;
  return (mail, signal) =>
    new Promise((resolve) => {
      function begin(): void {
        waiting.delete(begin);
        open++;
        const sent = sendMail(mail, signal).finally(() => {
          open--;
          waiting.values().next().value?.();
        });
        resolve(sent);
      }
      if (open < MAX_CONNECTIONS) return begin();
      waiting.add(begin);
      signal.addEventListener('abort', () => {
        if (waiting.delete(begin))
          resolve({ kind: 'failed', cause: `${signal.reason}: other mails came first`, busy: true });
      });
    });
}

export function mailChannel(sendMail: SendMail, limit: MailLimit, site: MailSite): Channel {
  return {
    name: 'mail',
    // This leaves a connection for PINs.
    concurrency: MAX_CONNECTIONS - 1,
    timeoutMs: 30_000,
    send: (event, signal) =>
      limit(event, (quietUntil) =>
        sendMail({ id: event.id, to: event.address ?? '', ...wording(event, quietUntil, site) }, signal),
      ),
    sendDigest: (digest, signal) =>
      limit(digest, (quietUntil) =>
        sendMail({ id: digest.id, to: digest.address, ...digestWording(digest.events, quietUntil, site) }, signal),
      ),
  };
}

const isBusy = (outcome: Outcome): boolean => outcome.kind === 'failed' && outcome.busy === true;

/** Other nodes and programs may use the server's connections too. */
async function retryWhileBusy(send: () => Promise<Outcome>, signal: AbortSignal): Promise<Outcome> {
  for (;;) {
    const outcome = await send();
    if (!isBusy(outcome)) return outcome;
    await sleep(BUSY_PAUSE_MS * (0.5 + Math.random()), undefined, { signal }).catch(() => {});
    if (signal.aborted) return outcome;
  }
}

/** A PIN is sent immediately or not at all, since the outbox would store it unencrypted. */
export function pinMailer(sendMail: SendMail, timeoutMs = PIN_TIMEOUT_MS, site = DEFAULT_SITE): PinMailer {
  return async (address, pin) => {
    const mail = { id: randomUUID(), to: address, ...pinWording(pin, site), hidden: [pin] };
    const deadline = new AbortController();
    const outcome = await withDeadline(
      timeoutMs,
      (signal) => retryWhileBusy(() => sendMail(mail, signal), signal),
      deadline,
    );
    if (!('cause' in outcome)) return { kind: 'delivered' };
    return { kind: deadline.signal.aborted && !isBusy(outcome) ? 'timed_out' : 'failed', cause: outcome.cause };
  };
}
