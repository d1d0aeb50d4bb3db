// A secret with a named reader opens only for someone who proves that they own that email address, with a mailed PIN or
// by signing in.
import type { Authenticated } from './authenticate.js';
import { guessMacs } from './authenticate.js';
import type { Caller, SecretContext } from './context.js';
import { Blocked } from './context.js';
import { auditEntries, describeCaller, REPORTED, recordRefusal } from './events.js';
import { HAS_ENVELOPE } from './life-cycle.js';
import { canonicalName } from './names.js';

export interface ReaderProof {
  pin?: string | undefined;
  /** The address of whoever is signed in, in lower case. */
  signedIn?: string | undefined;
  readerKey?: string | undefined;
}

/**
 * The caller hasn't proved to be the named reader. `address` is for choosing between a PIN and a sign-in. Whoever has
 * the link may be a stranger, so never show them the full address.
 */
export type UnverifiedReader = { kind: 'reader_required' | 'wrong_pin'; address: string; reason?: 'other_account' };

/** Eight digits are easy to brute-force, so the stored MAC is also keyed with the code and a server key. */
export function pinMacs({ keyring }: SecretContext, { id, verified }: Authenticated, pin: string): Buffer[] {
  return keyring.macs('pin', id, [verified.codeHash, pin]);
}

/** Normalises a PIN as a person may type or paste it: with spaces, or in full-width, Arabic or Persian digits. */
function cleanPin(typed: string): string {
  // In both of these Unicode ranges, the code point of zero is a multiple of 16.
  const toAscii = (digit: string): string => `${digit.charCodeAt(0) % 16}`;
  return typed
    .normalize('NFKC')
    .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, toAscii)
    .replace(/[\s\p{Cf}]/gu, '');
}

/**
 * Compares and counts a guess in one statement, so that at most five are checked even if many arrive at once. Returns
 * undefined if the secret's envelope is gone.
 */
async function tryPin(
  context: SecretContext,
  caller: Caller,
  secret: Authenticated,
  digits: string,
  readerKey: string | undefined,
): Promise<boolean | undefined> {
  const { sql, run } = context.db;
  const { id } = secret;
  const candidates = pinMacs(context, secret, digits).map((mac) => mac.toString('hex'));
  const macs = guessMacs(context, secret, 'wrong pin', readerKey, digits);
  // The update runs for a right guess too, so that no guess gets a verdict while a wrong one couldn't be counted.
  const [row] = await run(
    sql<{ matches: boolean }[]>`
      with changed as (
        select ${REPORTED.in(sql)} from secrets where id = ${id} and ${HAS_ENVELOPE.in(sql)} for update
      ), pin as (
        select not coalesce(wrong_guesses && ${macs}::text[], false) as is_new,
          array_remove(array[
            case when tries_left > 0 and expires_at > now() then encode(mac, 'hex') end,
            case when tries_left > 0 and unconfirmed_expires_at > now() then encode(unconfirmed_mac, 'hex') end
          ], null) as valid
        from pins where secret_id = ${id} and exists (select from changed) for update
      ), guess as (
        select is_new, valid && ${candidates}::text[] as is_right, cardinality(valid) > 0 as has_target from pin
      ), counted as (
        update pins set
          tries_left = tries_left - (has_target and is_new and not is_right)::integer,
          wrong_guesses = wrong_guesses || case when has_target and is_new and not is_right then ${macs.slice(0, 1)}::text[] end
        from guess where secret_id = ${id}
      ), ${auditEntries(sql, {
        types: sql`array[case when not exists (select from guess where is_right or not is_new) then 'secret.refused' end]`,
        caller: describeCaller(caller),
        reason: 'wrong_pin',
      })}
      select exists (select from guess where is_right) as matches from changed`,
    caller.timings,
  );
  return row?.matches;
}

export async function refuseBlockedReader(
  { db, blocks }: SecretContext,
  caller: Caller,
  { id }: Authenticated,
  address: string,
): Promise<void> {
  if (!(await blocks.hasReader(address))) return;
  await recordRefusal(db, caller, id, 'forbidden');
  throw new Blocked('An admin has blocked the reader whom this secret names. This request spent nothing.');
}

/** Returns undefined if the caller has proved to be the named reader. */
export async function checkReader(
  context: SecretContext,
  caller: Caller,
  secret: Authenticated,
  address: string,
  { pin = '', signedIn, readerKey }: ReaderProof,
): Promise<UnverifiedReader | { kind: 'not_found' } | undefined> {
  await refuseBlockedReader(context, caller, secret, address);
  if (signedIn === canonicalName(address)) return undefined;
  const digits = cleanPin(pin);
  if (!digits) {
    // A read without a proof of identity isn't audited as a refusal, but one with someone else's session is.
    if (!signedIn) return { kind: 'reader_required', address };
    await recordRefusal(context.db, caller, secret.id, 'reader_required');
    return { kind: 'reader_required', address, reason: 'other_account' };
  }

  const matches = await tryPin(context, caller, secret, digits, readerKey);
  if (matches === undefined) return { kind: 'not_found' };
  if (!matches) return { kind: 'wrong_pin', address };
  caller.actor = canonicalName(address);
  return undefined;
}
