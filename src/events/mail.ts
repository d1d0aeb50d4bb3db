// The kinds of mail: an event or a digest of events for a secret's sender, and a PIN for its named reader.
import { randomUUID } from 'node:crypto';
import type { PinMailer } from '../secrets/pin-mail.js';
import { type Channel, withDeadline } from './channel.js';
import type { MailLimit } from './mailboxes.js';
import type { SendMail } from './smtp.js';
import { DEFAULT_SITE, digestWording, type MailSite, pinWording, wording } from './wording.js';

/** This is short, because a reader is waiting for the response. */
const PIN_TIMEOUT_MS = 10_000;

export function mailChannel(sendMail: SendMail, limit: MailLimit, site: MailSite): Channel {
  return {
    name: 'mail',
    concurrency: 4,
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

/** A PIN is sent immediately or not at all, since the outbox would store it unencrypted. */
export function pinMailer(sendMail: SendMail, timeoutMs = PIN_TIMEOUT_MS, site = DEFAULT_SITE): PinMailer {
  return async (address, pin) => {
    const mail = { id: randomUUID(), to: address, ...pinWording(pin, site), hidden: [pin] };
    const deadline = new AbortController();
    const outcome = await withDeadline(timeoutMs, (signal) => sendMail(mail, signal), deadline);
    if (!('cause' in outcome)) return { kind: 'delivered' };
    return { kind: deadline.signal.aborted ? 'timed_out' : 'failed', cause: outcome.cause };
  };
}
