// What the API and the pages share in serving a named reader.
import { PINS_AN_HOUR, type PinOutcome, type PinRequest, sendPin } from '../secrets/named-reader.js';
import type { Exchange } from './exchange.js';
import { mayGetPin } from './input/terms.js';
import { invalid, Problem } from './problems.js';

export type Way = 'pin' | 'sign_in';

/** How this server lets someone show that the address is theirs. */
export function waysFor({ services: { policy } }: Exchange, address: string): Way[] {
  const ways: Way[] = [];
  if (mayGetPin(address, policy)) ways.push('pin');
  if (policy.signIn) ways.push('sign_in');
  return ways;
}

/** Enough for its owner to know it by. */
export function masked(address: string): string {
  return `${address.charAt(0)}…${address.slice(address.lastIndexOf('@'))}`;
}

/** Throws a `Problem` if the mail can't go now, or not to this address. */
export async function requestPin(
  exchange: Exchange,
  given: PinRequest,
): Promise<Exclude<PinOutcome, { kind: 'too_many' }>> {
  const { secrets, policy, mailPin } = exchange.services;
  const outcome = await sendPin(secrets, exchange, given, async (address, pin) => {
    const possible = mailPin && mayGetPin(address, policy);
    if (!possible && policy.signIn) throw invalid("This server can't mail a PIN to this reader. Sign in instead.");
    const cause = possible ? await mailPin(address, pin) : 'it is off, or READER_DOMAINS lacks this reader';
    if (cause === undefined) return;
    const detail = "The PIN couldn't be mailed. Nothing was spent, and an earlier PIN still works. Try again shortly.";
    throw new Problem('unavailable', detail, { reason: `mail: ${cause}` });
  });
  if (outcome.kind !== 'too_many') return outcome;
  const wait = outcome.waitSeconds;
  const detail = `${PINS_AN_HOUR} PINs have been mailed in an hour. Use the newest, or wait ${Math.ceil(wait / 60)} min.`;
  throw new Problem('rate_limited', detail, { headers: { 'retry-after': `${wait}` } });
}
