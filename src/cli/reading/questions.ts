// Asks for what the server may require before it reveals a secret: a named reader's PIN, and the passphrase.

import { type Revealed, type RevealOptions, reveal, sendPin } from '../../client/operations/read.js';
import type { Connection } from '../../client/transport/calls.js';
import { isError, type ReadonceError } from '../../protocol/errors.js';
import { readLine } from '../credentials.js';
import { EXIT, exitCode, Failure } from '../exit.js';
import { askHidden, canAsk, tell } from '../terminal.js';

export interface GivenCredentials {
  /** From `--passphrase-file`. */
  passphrase?: string | undefined;
  pinFile?: string | undefined;
  sendPin?: boolean | undefined;
  /** Whether the reader's key is the one in the link's `&resume=`. */
  keyIsInLink?: boolean;
}

const NAMED = 'This secret opens only for a named reader.';
const PADDED = ' The file has spaces or empty lines around the passphrase, and they are treated as part of it.';
const REPLACED = ' --send-pin has just mailed a new one, so give that without --send-pin.';

/** The PIN couldn't be mailed, or its file couldn't be read. Both happen before any request that could spend a view. */
export class PinUnavailable extends Failure {}

function failForPin(error: Error): never {
  if (exitCode(error) === EXIT.unavailable) throw new PinUnavailable('unavailable', error.message);
  if (exitCode(error) === EXIT.file) throw new PinUnavailable('file', error.message);
  throw error;
}

async function mailPin(connection: Connection, link: string): Promise<void> {
  const { sent_to } = await sendPin(connection, link);
  tell(`A PIN is on its way to ${sent_to}. It works for 15 minutes.`);
}

async function askForPin(connection: Connection, link: string): Promise<string> {
  for (;;) {
    const pin = (await askHidden('PIN (or Enter, to have one mailed)')).trim();
    if (pin) return pin;
    await mailPin(connection, link).catch((error) => {
      // An earlier PIN still works.
      if (!isError(error, 'rate_limited', 'unavailable')) throw error;
      tell(error.message);
    });
  }
}

async function firstPin(
  connection: Connection,
  link: string,
  given: GivenCredentials,
  refusal: ReadonceError,
): Promise<string> {
  // Whoever made the link knows its key, and could repeat a read that was made with that key and the reader's PIN.
  if (given.keyIsInLink) {
    throw new Failure(
      'reader',
      `${NAMED} The read that this link continues has ended. Remove &resume=… to make a new one.`,
    );
  }
  if (!refusal.ways?.includes('pin')) {
    const advice = refusal.ways?.includes('sign_in') ? 'Open the link in a browser, and sign in.' : refusal.message;
    throw new Failure('reader', `${NAMED} ${advice}`);
  }
  if (given.sendPin) await mailPin(connection, link);
  // Read the file only now, since it may be a pipe that waits for that mail.
  if (given.pinFile !== undefined) return (await readLine(given.pinFile)).trim();
  if (!canAsk()) {
    const advice = given.sendPin
      ? 'When the PIN has come, repeat this with --pin-file in place of --send-pin, which would mail another.'
      : 'Have a PIN mailed with --send-pin, and then give it with --pin-file.';
    throw new Failure('reader', `${NAMED} ${advice}`);
  }
  tell(NAMED);
  return askForPin(connection, link);
}

async function askForPassphrase(refusal: ReadonceError): Promise<string> {
  if (refusal.code === 'wrong_passphrase') {
    if (!refusal.attemptsLeft) throw refusal;
    tell(refusal.message);
  }
  if (!canAsk()) throw new Failure('passphrase', 'This secret has a passphrase. Give it with --passphrase-file.');
  return askHidden('Passphrase');
}

/** Reveals, and on a terminal asks for whatever is missing or wrong. */
export function revealWithPrompts(
  connection: Connection,
  link: string,
  given: GivenCredentials,
): (options: RevealOptions) => Promise<Revealed> {
  let { passphrase } = given;
  let pin: string | undefined;
  return async (options) => {
    for (;;) {
      try {
        return await reveal(connection, link, { ...options, passphrase, pin });
      } catch (error) {
        if (isError(error, 'reader_required') && pin === undefined) {
          pin = await firstPin(connection, link, given, error).catch(failForPin);
        } else if (isError(error, 'wrong_pin') && given.pinFile === undefined) {
          tell(error.message);
          pin = await askForPin(connection, link).catch(failForPin);
        } else if (isError(error, 'passphrase_required', 'wrong_passphrase') && given.passphrase === undefined) {
          passphrase = await askForPassphrase(error);
        } else {
          if (isError(error, 'wrong_passphrase') && passphrase?.trim() !== passphrase) error.message += PADDED;
          if (isError(error, 'wrong_pin') && given.sendPin) error.message += REPLACED;
          throw error;
        }
      }
    }
  };
}
