// A secret that names its reader opens only for someone who shows that the address is theirs, by a PIN or a sign-in.
import type { Sql } from 'postgres';
import { newPin } from '../crypto/codes.js';
import { checkProof, type Verified, verifyCode } from '../crypto/envelope.js';
import type { Fragment } from '../db/fragments.js';
import type { Caller } from './caller.js';
import { canonicalId, cleanCode, keying, type SecretContext } from './context.js';
import { readStatements } from './read-statements.js';

export const PINS_AN_HOUR = 5;
const PIN_TRIES = 5;
const PIN_SECONDS = 15 * 60;
const HOUR_SECONDS = 3600;

export interface ReaderProof {
  pin?: string | undefined;
  /** The address of whoever is signed in, in lower case. */
  signedIn?: string | undefined;
}

/** The address is for choosing the ways to offer. Whoever has the link may be a stranger, so it is never shown whole. */
export type Unproven = { kind: 'reader_required' | 'wrong_pin'; address: string };

/** A secret whose code has proved right. */
interface Named {
  id: string;
  address: string;
  verified: Verified;
}

/** Eight digits are quickly tried, so what is stored takes the code and any server key too. */
function pinMacs({ serverKeys }: SecretContext, { id, verified }: Named, pin: string): Buffer[] {
  return serverKeys.macs('pin', id, [verified.codeHash, pin]);
}

/** A PIN as a person may type or paste it: with spaces, or in the digits of a Japanese, Arabic or Persian keyboard. */
function cleanPin(typed: string): string {
  // Both of these ranges have their zero at a multiple of 16.
  const toAscii = (digit: string): string => `${digit.charCodeAt(0) % 16}`;
  return typed
    .normalize('NFKC')
    .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, toAscii)
    .replace(/[\s\p{Cf}]/gu, '');
}

/** Returns nothing for the named reader. */
export async function checkReader(
  context: SecretContext,
  { timings }: Caller,
  secret: Named,
  { pin = '', signedIn }: ReaderProof,
): Promise<Unproven | undefined> {
  const { id, address } = secret;
  if (signedIn === address.toLowerCase()) return undefined;
  const digits = cleanPin(pin);
  if (!digits) return { kind: 'reader_required', address };

  // The database compares and counts in one step, so guesses that arrive together still get only five verdicts.
  // A wrong PIN takes one from the tries, as `true::integer`, and a right one none.
  const { sql, run } = context.db;
  const macs = pinMacs(context, secret, digits).map((mac) => mac.toString('hex'));
  const [verdict] = await run(
    sql<{ matches: boolean }[]>`
      update secrets set pin_tries_left = pin_tries_left - (encode(pin_mac, 'hex') <> all(${macs}::text[]))::integer
      where id = ${id} and pin_tries_left > 0 and pin_expires_at > now()
      returning encode(pin_mac, 'hex') = any(${macs}::text[]) as matches`,
    timings,
  );
  return verdict?.matches ? undefined : { kind: 'wrong_pin', address };
}

export type PinOutcome =
  | { kind: 'sent'; address: string }
  | { kind: 'not_found' | 'key_required' | 'wrong_key' | 'no_reader' }
  | { kind: 'too_many'; waitSeconds: number };

/**
 * When the oldest of the last five PINs was mailed, or null if there were fewer. Another may go once that is an hour
 * ago. The subscript is written out, since Citus 13 crashes on a parameter there.
 */
const oldestMail = (sql: Sql): Fragment => sql`pins_sent_at[${sql.unsafe(`${PINS_AN_HOUR}`)}]`;

/**
 * Takes one of the hour's mails, or returns nothing. It returns the time that it noted, by which `giveMailBack` finds
 * the entry: as seconds in text, because a `Date` would lose the microseconds.
 */
async function reserveMail({ db: { sql, run } }: SecretContext, id: string): Promise<string | undefined> {
  const [row] = await run(sql<{ at: string }[]>`
    update secrets set pins_sent_at =
      array_prepend(now(), trim_array(pins_sent_at, greatest(cardinality(pins_sent_at) + 1 - ${PINS_AN_HOUR}, 0)))
    where id = ${id} and state = 'pending'
      and (${oldestMail(sql)} is null or ${oldestMail(sql)} <= now() - make_interval(secs => ${HOUR_SECONDS}))
    returning extract(epoch from timezone('UTC', pins_sent_at[1])) as at`);
  return row?.at;
}

async function giveMailBack({ db: { sql, run } }: SecretContext, id: string, at: string): Promise<void> {
  await run(sql`
    update secrets set pins_sent_at = array_remove(pins_sent_at, to_timestamp(${at}::text::float8)) where id = ${id}`);
}

async function refuseMail({ db: { sql, run } }: SecretContext, id: string): Promise<PinOutcome> {
  const [row] = await run(sql<{ waited: number | null }[]>`
    select extract(epoch from now() - ${oldestMail(sql)})::float8 as waited
    from secrets where id = ${id} and state = 'pending'`);
  if (!row) return { kind: 'not_found' };
  return { kind: 'too_many', waitSeconds: Math.max(1, Math.ceil(HOUR_SECONDS - (row.waited ?? HOUR_SECONDS))) };
}

/** Whether a PIN that still works was mailed after this time, which is by the node's clock. */
async function mailedSince({ db: { sql, run } }: SecretContext, id: string, since: Date): Promise<boolean> {
  // As an age, so that the database's clock needn't agree with the node's.
  const seconds = Math.min((Date.now() - since.getTime()) / 1000, PIN_SECONDS);
  if (!(seconds > 0)) return false;
  const rows = await run(sql`
    select id from secrets
    where id = ${id} and pin_tries_left > 0 and pin_expires_at > now()
      and pins_sent_at[1] > now() - make_interval(secs => ${seconds})`);
  return rows.length > 0;
}

export interface PinRequest {
  id: string;
  code: string;
  proof?: string | undefined;
  /** A PIN that was mailed since this time, and still works, counts as sent, and no new one replaces it. */
  unlessMailedSince?: Date | undefined;
}

/** `mail` throws if it can't hand the PIN over. Then nothing has changed: the PIN before still works. */
export async function sendPin(
  context: SecretContext,
  caller: Caller,
  given: PinRequest,
  mail: (address: string, pin: string) => Promise<void>,
): Promise<PinOutcome> {
  const id = canonicalId(given.id);
  const code = cleanCode(given.code);
  const found = id && code && (await readStatements(context, caller, id, null).find());
  const verified = found && (await verifyCode(keying(context, caller, id), found.header, code, found.reader_email));
  if (!found || !verified) {
    await context.timeline.verify();
    return { kind: 'not_found' };
  }
  const badProof = checkProof(id, verified, given.proof);
  if (badProof) return { kind: badProof };
  const address = found.reader_email;
  if (!address) return { kind: 'no_reader' };
  const { unlessMailedSince } = given;
  if (unlessMailedSince && (await mailedSince(context, id, unlessMailedSince))) return { kind: 'sent', address };

  const reserved = await reserveMail(context, id);
  if (!reserved) return refuseMail(context, id);
  const pin = newPin();
  try {
    await mail(address, pin);
  } catch (error) {
    await giveMailBack(context, id, reserved);
    throw error;
  }

  const { sql, run } = context.db;
  const [mac] = pinMacs(context, { id, address, verified }, pin) as [Buffer];
  await run(sql`
    update secrets set
      pin_mac = ${mac}, pin_tries_left = ${PIN_TRIES}, pin_expires_at = now() + make_interval(secs => ${PIN_SECONDS})
    where id = ${id} and state = 'pending'`);
  return { kind: 'sent', address };
}
