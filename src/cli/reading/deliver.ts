// Performs one read, from choosing its key to confirming it. The order matters: only once the secret is safely written
// is its arrival confirmed and the reader's key deleted.

import { confirm, discard, type Reading } from '../../client/operations/arrival.js';
import type { Revealed, RevealOptions } from '../../client/operations/read.js';
import type { Connection } from '../../client/transport/calls.js';
import { isError } from '../../protocol/errors.js';
import type { Link } from '../../protocol/link.js';
import { formatSize } from '../../protocol/size.js';
import { EXIT, exitCode, Failure } from '../exit.js';
import { interruptible } from '../interrupt.js';
import { showProgress } from '../progress.js';
import { tell } from '../terminal.js';
import { type Output, Unusable } from './output.js';
import { PinUnavailable } from './questions.js';
import { forgetEndedLinks, forgetLinks } from './saved-links.js';
import { type ReaderKey, readerKeys } from './unfinished.js';

export interface Delivery {
  connection: Connection;
  link: Link;
  output: Output;
  /** Spends the view. */
  reveal(options: RevealOptions): Promise<Revealed>;
  /** What the user should do to get the secret after a failure, such as "repeat this", unless they have no link. */
  again: string | undefined;
  retryKey?: string | undefined;
  /** Someone else may have chosen such a key, so no hint offers it as `--retry-key`. */
  keyIsInLink?: boolean;
  discard?: boolean | undefined;
}

function hintFor({ value, saved }: ReaderKey, { again, keyIsInLink }: Delivery, mayHaveSpent: boolean): string {
  if (!again) return "The link that opens the answer wasn't saved, so make a new request.";
  if (!mayHaveSpent) return `This run spent no view. To try again, ${again}.`;
  const start = `If the view was spent, ${again} within the server's retry window`;
  if (keyIsInLink) return `${start}.`;
  return saved ? `${start}. On another machine, add: --retry-key ${value}` : `${start} and add: --retry-key ${value}`;
}

function withRecoveryHint(error: unknown, again: Delivery['again'], hint: string): unknown {
  if (isError(error, 'download_required')) {
    const size = error.size ? `of ${formatSize(error.size)}, ` : '';
    const advice = again
      ? `This request spent nothing: ${again}, and add --output <file>.`
      : `${hint} Redirect its standard output to a file.`;
    return new Failure('usage', `The secret is a file ${size}too large for a terminal. ${advice}`);
  }
  if (error instanceof PinUnavailable) return error;
  const code = exitCode(error);
  if (code === EXIT.unavailable || code === EXIT.file || error instanceof Unusable) {
    (error as Error).message += `\n${hint}`;
  }
  return error;
}

async function receiveWith(key: ReaderKey, delivery: Delivery): Promise<Reading> {
  const { output, reveal, again } = delivery;
  let mayHaveSpent = !key.isNew;
  async function receive(): Promise<Reading> {
    const revealed = await reveal({
      idempotencyKey: key.value,
      keepsKey: true,
      inMemory: output.inMemory,
      onProgress: showProgress('Receiving'),
      onSpent() {
        mayHaveSpent = true;
      },
    });
    await output.write(revealed);
    return revealed.reading;
  }

  try {
    // An interruption may come while a request is under way, whose outcome is then unknown.
    const reading = await interruptible(receive, () => tell(hintFor(key, delivery, true)));
    key.forget();
    return reading;
  } catch (error) {
    if (isError(error, 'not_found')) key.forget();
    throw withRecoveryHint(error, again, hintFor(key, delivery, mayHaveSpent));
  }
}

async function receiveWithAnyKey(delivery: Delivery): Promise<Reading> {
  let refusal: unknown;
  let begun = false;
  const reveal: Delivery['reveal'] = async (options) => {
    const revealed = await delivery.reveal(options);
    begun = true;
    return revealed;
  };
  for (const key of readerKeys(delivery.link, delivery.retryKey, delivery.output.draft)) {
    try {
      return await receiveWith(key, { ...delivery, reveal });
    } catch (error) {
      // Once bytes have been written to the output, a second read would append to them.
      if (begun || !isError(error, 'not_found')) throw error;
      refusal = error;
    }
  }
  forgetEndedLinks(delivery.link);
  throw refusal;
}

async function destroy(connection: Connection, reading: Reading): Promise<void> {
  try {
    const { openUntil } = await discard(connection, reading);
    if (!openUntil) return tell('It is destroyed on the server.');
    tell(`No views are left. Someone else who has opened it can fetch it again until ${openUntil}.`);
  } catch (error) {
    // There is nothing left that this reader could discard.
    if (isError(error, 'not_found')) return;
    const why = (error as Error).message;
    throw new Failure('unavailable', `You have the secret, but it may not be destroyed on the server. ${why}`);
  }
}

export async function deliver(delivery: Delivery): Promise<void> {
  const reading = await receiveWithAnyKey(delivery);
  forgetLinks(delivery.link);
  if (delivery.discard) await destroy(delivery.connection, reading);
  else await confirm(delivery.connection, reading);
}
