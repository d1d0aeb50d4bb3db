// Bounds the mails that one mailbox gets in an hour, across nodes.
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import type { Event, Outcome } from './channel.js';

export const MAILS_AN_HOUR = 30;

/** Runs `send` unless the mailbox has had its share. The hour's last mail is told when the next may come. */
export type MailLimit = (event: Event, send: (quietUntil?: Date) => Promise<Outcome>) => Promise<Outcome>;

/** Without the case, +tag and dots, by which many addresses reach one mailbox. */
const mailboxOf = (address: string): string => address.toLowerCase().replace(/\+[^@]*|\.(?=.*@)/g, '');

export function limitMails({ sql, run }: Database): MailLimit {
  return async ({ id, address }, send) => {
    const mailbox = mailboxOf(address ?? '');
    // It keeps ids and not a count, so that an event which is tried again after a crash has the place that it had.
    const [{ place, resets_at }] = await run(
      sql<[{ place: number | null; resets_at: Date }]>`
        insert into notify_mailboxes as m values (${mailbox}, array[${id}::uuid], now() + interval '1 hour')
        on conflict (mailbox) do update set
          events = case
            when m.resets_at <= now() then excluded.events
            when m.events @> excluded.events or cardinality(m.events) >= ${MAILS_AN_HOUR} then m.events
            else m.events || excluded.events end,
          resets_at = case when m.resets_at <= now() then excluded.resets_at else m.resets_at end
        returning array_position(events, ${id}::uuid) as place, resets_at`,
    );
    if (place === null) return { kind: 'over_limit' };
    const outcome = await send(place === MAILS_AN_HOUR ? resets_at : undefined);
    // Or an outage of the mail server would use the hour up.
    if (outcome.kind === 'failed') {
      await run(sql`update notify_mailboxes set events = array_remove(events, ${id}::uuid) where mailbox = ${mailbox}`);
    }
    return outcome;
  };
}

export const sweepMailboxes: Job = (sql, limit) => sql`
  delete from notify_mailboxes where mailbox = any(array(
    select mailbox from notify_mailboxes where resets_at <= now()
    order by resets_at limit ${limit} for update skip locked))`;
