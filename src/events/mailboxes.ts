// Limits how many mails one mailbox gets in an hour, across all nodes.
import { randomUUID } from 'node:crypto';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import { mailboxOf } from '../secrets/names.js';
import type { PinMailer } from '../secrets/pin-mail.js';
import type { Event, Outcome } from './channel.js';

export const MAILS_PER_HOUR = 30;

/**
 * Runs `send` unless the mailbox has reached its limit. For the last mail of the hour, `send` gets the time at which
 * mails resume. A digest counts as one mail, or a sender could cause one for each `+tag` of an address.
 */
export type MailLimit = (
  mail: Pick<Event, 'id' | 'address'>,
  send: (quietUntil?: Date) => Promise<Outcome>,
) => Promise<Outcome>;

/** PINs are counted separately from events, so that a flood of events can't lock a reader out of their secret. */
export const pinCounterOf = (address: string): string => `pin:${mailboxOf(address)}`;

interface Slot {
  /** The mail's number in this hour, or null if it is over the limit. */
  place: number | null;
  resets_at: Date;
  seconds_left: number;
}

/**
 * Reserves one of the hour's mails for this id. The table stores ids and not a count, so that an event that is retried
 * after a crash isn't counted twice.
 */
async function reserveSlot({ sql, run }: Database, counter: string, id: string): Promise<Slot> {
  const [place] = await run(
    sql<[Slot]>`
      insert into notify_mailboxes as m values (${counter}, array[${id}::uuid], now() + interval '1 hour')
      on conflict (mailbox) do update set
        events = case
          when m.resets_at <= now() then excluded.events
          when m.events @> excluded.events or cardinality(m.events) >= ${MAILS_PER_HOUR} then m.events
          else m.events || excluded.events end,
        resets_at = case when m.resets_at <= now() then excluded.resets_at else m.resets_at end
      returning array_position(events, ${id}::uuid) as place, resets_at,
        ceil(extract(epoch from resets_at - now()))::integer as seconds_left`,
  );
  return place;
}

/** Releases the slot of a mail that failed. Otherwise an outage of the mail server would use up the hourly quota. */
async function releaseSlot({ sql, run }: Database, counter: string, id: string): Promise<void> {
  await run(sql`update notify_mailboxes set events = array_remove(events, ${id}::uuid) where mailbox = ${counter}`);
}

export function limitMails(db: Database): MailLimit {
  return async ({ id, address }, send) => {
    const counter = mailboxOf(address ?? '');
    const { place, resets_at } = await reserveSlot(db, counter, id);
    if (place === null) return { kind: 'over_limit', until: resets_at };
    const outcome = await send(place === MAILS_PER_HOUR ? resets_at : undefined);
    if (outcome.kind === 'failed') await releaseSlot(db, counter, id);
    return outcome;
  };
}

export function limitPinMails(db: Database, mailPin: PinMailer): PinMailer {
  return async (address, pin) => {
    const counter = pinCounterOf(address);
    const id = randomUUID();
    const { place, seconds_left } = await reserveSlot(db, counter, id);
    if (place === null) return { kind: 'over_limit', waitSeconds: seconds_left };
    const outcome = await mailPin(address, pin);
    // A mail that timed out may have been delivered, so it counts.
    if (outcome.kind === 'failed') await releaseSlot(db, counter, id);
    return outcome;
  };
}

export const sweepMailboxes: Job = (sql, limit) => sql`
  delete from notify_mailboxes where mailbox = any(array(
    select mailbox from notify_mailboxes where resets_at <= now()
    order by resets_at limit ${limit} for update skip locked))`;
