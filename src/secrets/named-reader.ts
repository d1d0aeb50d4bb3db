// A secret with a named reader opens only for someone who proves that they own that email address, with a mailed PIN or
// by signing in.
import { constant } from '../db/fragments.js';
import { callerForAudit, recordRefusal } from './audit-note.js';
import type { Authenticated } from './authenticate.js';
import { Blocked } from './blocks.js';
import type { Caller } from './caller.js';
import type { SecretContext } from './context.js';
import { guessMacs } from './guesses.js';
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
export type UnverifiedReader = { kind: 'reader_required' | 'wrong_pin'; address: string };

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

/** These two take the column prefix of a PIN: `pin`, or `unconfirmed_pin` while its mail is being sent. */
const isUnexpired = (pin: string): string => `${pin}_expires_at > (select now())`;
const matchesGuess = (pin: string): string =>
  `(${isUnexpired(pin)} and encode(${pin}_mac, 'hex') = any(guess.pin_macs))`;
const IS_RIGHT = constant(
  `coalesce(pin_tries_left > 0 and (${matchesGuess('pin')} or ${matchesGuess('unconfirmed_pin')}), false)`,
);
const IS_NEW_AND_WRONG = constant(`(not ${IS_RIGHT} and not coalesce(wrong_pins && guess.macs, false))`);
const USES_A_TRY = `coalesce(
  pin_tries_left > 0 and (${isUnexpired('pin')} or ${isUnexpired('unconfirmed_pin')}) and ${IS_NEW_AND_WRONG}, false)`;
const COUNT_GUESS = constant(`
  pin_tries_left = pin_tries_left - ${USES_A_TRY}::integer,
  wrong_pins = case when ${USES_A_TRY} then wrong_pins || guess.macs[1:1] else wrong_pins end`);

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
    if (signedIn) await recordRefusal(context.db, caller, secret.id, 'reader_required');
    return { kind: 'reader_required', address };
  }

  // One statement compares and counts the guess, so that at most five are checked even if many arrive at once.
  const { sql, run } = context.db;
  const candidates = pinMacs(context, secret, digits).map((mac) => mac.toString('hex'));
  const macs = guessMacs(context, secret, 'wrong pin', readerKey, digits);
  const [row] = await run(
    sql<{ matches: boolean }[]>`
      update secrets set ${COUNT_GUESS.in(sql)},
        caller = case when ${IS_NEW_AND_WRONG.in(sql)} then ${callerForAudit(sql, caller, { refused: 'wrong_pin' })} end
      from (values (${candidates}::text[], ${macs}::text[])) as guess (pin_macs, macs)
      where id = ${secret.id} and ${HAS_ENVELOPE.in(sql)}
      returning ${IS_RIGHT.in(sql)} as matches`,
    caller.timings,
  );
  if (!row) return { kind: 'not_found' };
  if (!row.matches) return { kind: 'wrong_pin', address };
  caller.actor = canonicalName(address);
  return undefined;
}
