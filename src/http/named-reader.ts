// The code for verifying a named reader that both the API and the pages use.

import type { Caller, SecretContext } from '../secrets/context.js';
import { PINS_PER_HOUR, type PinMailer, type PinOutcome, type PinRequest, sendPin } from '../secrets/pin-mail.js';
import type { Policy } from './context.js';
import { mayGetPin } from './input/terms.js';
import { invalid, Problem } from './problems.js';

export type VerificationMethod = 'pin' | 'sign_in';

interface PinServices {
  secrets: SecretContext;
  policy: Policy;
  mailPin: PinMailer | undefined;
}

/** Returns the methods by which someone can prove to this server that the address is theirs. */
export function verificationMethodsFor(policy: Policy, address: string): VerificationMethod[] {
  const ways: VerificationMethod[] = [];
  if (mayGetPin(address, policy)) ways.push('pin');
  if (policy.signIn) ways.push('sign_in');
  return ways;
}

/** Shows just enough of an address for its owner to recognise it. */
export function masked(address: string): string {
  return `${address.charAt(0)}…${address.slice(address.lastIndexOf('@'))}`;
}

function tooManyPins(limit: string, waitSeconds: number): Problem {
  const detail = `${limit} Use the newest PIN, or wait ${Math.ceil(waitSeconds / 60)} min.`;
  return new Problem('rate_limited', detail, { headers: { 'retry-after': `${waitSeconds}` } });
}

function notMailed(cause: string, detail = "The PIN couldn't be mailed. Try again shortly."): Problem {
  return new Problem('unavailable', `${detail} The last PIN that was mailed successfully still works.`, {
    cause: `mail: ${cause}`,
  });
}

async function mailOrThrow({ policy, mailPin }: PinServices, address: string, pin: string): Promise<void> {
  if (!mailPin || !mayGetPin(address, policy)) {
    if (policy.signIn) throw invalid("This server can't mail a PIN to this reader. Sign in instead.");
    throw notMailed("sending is off, or the reader's domain isn't in READER_DOMAINS");
  }
  const outcome = await mailPin(address, pin);
  if (outcome.kind === 'over_limit') {
    throw tooManyPins('This mailbox has reached its hourly limit on PINs.', outcome.waitSeconds);
  }
  if (outcome.kind === 'timed_out') {
    throw notMailed(outcome.cause, "The mail server hasn't confirmed the mail. If it arrives anyway, use its PIN.");
  }
  if (outcome.kind === 'failed') throw notMailed(outcome.cause);
}

/** Throws a `Problem` if the mail can't be sent now, or can't be sent to this address. */
export async function requestPin(
  services: PinServices,
  caller: Caller,
  given: PinRequest,
): Promise<Exclude<PinOutcome, { kind: 'too_many' }>> {
  const outcome = await sendPin(services.secrets, caller, given, (address, pin) => mailOrThrow(services, address, pin));
  if (outcome.kind !== 'too_many') return outcome;
  throw tooManyPins(`${PINS_PER_HOUR} PINs have been mailed in an hour.`, outcome.waitSeconds);
}
