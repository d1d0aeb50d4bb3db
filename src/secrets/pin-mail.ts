// Mails a PIN to a secret's named reader, at most five times an hour.
import { newPin } from '../crypto/codes.js';
import { constant } from '../db/fragments.js';
import { authenticate, type Credentials, type Unauthenticated } from './authenticate.js';
import type { Caller, SecretContext } from './context.js';
import { auditEntries, describeCaller, REPORTED } from './events.js';
import { CAN_GIVE_VIEW } from './life-cycle.js';
import { pinMacs, refuseBlockedReader } from './named-reader.js';

export const PINS_PER_HOUR = 5;
const PIN_TRIES = 5;
const PIN_SECONDS = 15 * 60;
const HOUR_SECONDS = 3600;

/** Sends a PIN through the mail server. The `cause` of a failure is safe to log. */
export type PinMailer = (
  address: string,
  pin: string,
) => Promise<
  { kind: 'delivered' } | { kind: 'failed' | 'timed_out'; cause: string } | { kind: 'over_limit'; waitSeconds: number }
>;

export interface PinRequest extends Omit<Credentials, 'readerKey'> {
  /** If a PIN that is still valid was mailed after this time, no new one is sent, and the outcome is `sent`. */
  unlessMailedSince?: Date | undefined;
}

export type PinOutcome =
  | { kind: 'sent'; address: string }
  | Unauthenticated
  | { kind: 'no_reader' }
  | { kind: 'too_many'; waitSeconds: number };

/**
 * The time of the oldest of the last five PIN mails, or null if there were fewer. Another may be sent once that time is
 * an hour ago. The subscript is a constant, because Citus 13 crashes on a parameter there.
 */
const OLDEST_MAIL = constant(`sent_at[${PINS_PER_HOUR}]`);

/**
 * Reserves one of the hour's five mails, or returns undefined if none is left. The PIN is valid at once, because the
 * mail can arrive before the mail server acknowledges it. Only `confirmMail` resets the tries: a failed mail doesn't
 * count towards the limit, so resetting them here would allow unlimited guesses.
 *
 * Returns the reservation's time for `releaseReservation`. It is text, because a `Date` would lose the microseconds.
 */
async function reserveMail({ db: { sql, run } }: SecretContext, id: string, mac: Buffer): Promise<string | undefined> {
  await run(sql`insert into pins (secret_id, tries_left) values (${id}, ${PIN_TRIES}) on conflict do nothing`);
  const [row] = await run(sql<{ at: string }[]>`
    with locked as (select id from secrets where id = ${id} and ${CAN_GIVE_VIEW.in(sql)} for update)
    update pins set
      sent_at = array_prepend(now(), trim_array(sent_at, greatest(cardinality(sent_at) + 1 - ${PINS_PER_HOUR}, 0))),
      unconfirmed_mac = ${mac}, unconfirmed_expires_at = now() + make_interval(secs => ${PIN_SECONDS})
    where secret_id = ${id} and exists (select from locked)
      and (${OLDEST_MAIL.in(sql)} is null or ${OLDEST_MAIL.in(sql)} <= now() - make_interval(secs => ${HOUR_SECONDS}))
    returning extract(epoch from timezone('UTC', sent_at[1])) as at`);
  return row?.at;
}

async function releaseReservation({ db: { sql, run } }: SecretContext, id: string, at: string): Promise<void> {
  await run(
    sql`update pins set sent_at = array_remove(sent_at, to_timestamp(${at}::text::float8)) where secret_id = ${id}`,
  );
}

/** Call this once the mail server has acknowledged the mail. The new PIN replaces the old one, and gets five tries. */
async function confirmMail(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  id: string,
  mac: Buffer,
): Promise<void> {
  await run(sql`
    with changed as (
      select ${REPORTED.in(sql)} from secrets where id = ${id} and ${CAN_GIVE_VIEW.in(sql)} for update
    ), replaced as (
      update pins set
        mac = ${mac}, tries_left = ${PIN_TRIES}, expires_at = now() + make_interval(secs => ${PIN_SECONDS}),
        unconfirmed_mac = nullif(unconfirmed_mac, ${mac}), wrong_guesses = null
      where secret_id = ${id} and exists (select from changed)
    ), ${auditEntries(sql, { types: sql`array['pin.sent']`, caller: describeCaller(caller) })}
    select from changed`);
}

/** Works out why `reserveMail` failed: the secret has ended, or it has reached the hourly limit. */
async function refuseMail({ db: { sql, run } }: SecretContext, id: string): Promise<PinOutcome> {
  const [row] = await run(sql<{ waited: number | null }[]>`
    select (select extract(epoch from now() - ${OLDEST_MAIL.in(sql)})::float8 from pins where secret_id = ${id}) as waited
    from secrets where id = ${id} and ${CAN_GIVE_VIEW.in(sql)}`);
  if (!row) return { kind: 'not_found' };
  return { kind: 'too_many', waitSeconds: Math.max(1, Math.ceil(HOUR_SECONDS - (row.waited ?? HOUR_SECONDS))) };
}

/** Returns whether a PIN that is still valid was mailed after `since`, which is a time on this node's clock. */
async function mailedSince({ db: { sql, run } }: SecretContext, id: string, since: Date): Promise<boolean> {
  // The time is sent as an age, so that the database's clock needn't agree with the node's.
  const seconds = Math.min((Date.now() - since.getTime()) / 1000, PIN_SECONDS);
  if (!(seconds > 0)) return false;
  const rows = await run(sql`
    select secret_id from pins
    where secret_id = ${id} and tries_left > 0 and expires_at > now()
      and sent_at[1] > now() - make_interval(secs => ${seconds})`);
  return rows.length > 0;
}

/** `mail` must throw unless the mail server acknowledged the mail. If it throws, the previous PIN still works. */
export async function sendPin(
  context: SecretContext,
  caller: Caller,
  { unlessMailedSince, ...credentials }: PinRequest,
  mail: (address: string, pin: string) => Promise<void>,
): Promise<PinOutcome> {
  const secret = await authenticate(context, caller, credentials);
  if ('kind' in secret) return secret;
  const { id } = secret;
  const address = secret.row.reader_email;
  if (!address) return { kind: 'no_reader' };
  await refuseBlockedReader(context, caller, secret, address);
  if (unlessMailedSince && (await mailedSince(context, id, unlessMailedSince))) return { kind: 'sent', address };

  const pin = newPin();
  const [mac] = pinMacs(context, secret, pin) as [Buffer];
  const reserved = await reserveMail(context, id, mac);
  if (!reserved) return refuseMail(context, id);
  try {
    await mail(address, pin);
  } catch (error) {
    await releaseReservation(context, id, reserved);
    throw error;
  }
  await confirmMail(context, caller, id, mac);
  return { kind: 'sent', address };
}
