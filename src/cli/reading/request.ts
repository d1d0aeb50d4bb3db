// Asking for a secret, and waiting for it.
import type { Requested } from '../../client/index.js';
import { reveal } from '../../client/operations/read.js';
import { watch } from '../../client/operations/receipts.js';
import { request as makeRequest } from '../../client/operations/requests.js';
import { linkFor } from '../../client/operations/target.js';
import type { Connection } from '../../client/transport/calls.js';
import { retryUntilSettled } from '../../client/transport/retry.js';
import { connect } from '../connection.js';
import { Failure } from '../exit.js';
import { describe } from '../manage.js';
import { termsOf } from '../terms.js';
import { type AnnounceOptions, announce, announceInLog } from './announce.js';
import { deliver } from './deliver.js';
import { standardOutput } from './output.js';
import { forgetEndedLinks, openLinkFile } from './saved-links.js';

async function untilFilled(connection: Connection, made: Requested): Promise<void> {
  for await (const status of watch(connection, made)) {
    if (status.state !== 'pending') {
      forgetEndedLinks(linkFor('s', made.url));
      throw new Failure('ended', describe(status));
    }
    if (status.filled_at) return;
  }
}

interface RequestOptions extends AnnounceOptions {
  message?: string;
}

/** Announces a request that the command waits for, and returns how to get its answer after a failure, if one can. */
function announceWaiting(
  connection: Connection,
  made: Requested,
  endsByMs: number,
  options: RequestOptions,
): string | undefined {
  // Anything but a terminal may be a log that others can read.
  if (!process.stderr.isTTY) {
    return announceInLog(made, endsByMs, options) ? 'run the get command that is printed above' : undefined;
  }
  announce(connection, made, options);
  return 'run readonce get with your link';
}

export async function request(options: RequestOptions): Promise<void> {
  const connection = connect(options.url);
  const output = options.wait && standardOutput();
  const keepLinks = options.linkFile === undefined ? undefined : openLinkFile(options.linkFile);
  const made = await makeRequest(connection, { message: options.message, ...termsOf(options) });
  keepLinks?.(made);
  if (!output) return announce(connection, made, options);

  // A fill at the last moment restarts the lifetime, so wait for up to twice as long.
  const giveUpAt = 2 * Date.parse(made.expires_at) - Date.now();
  const again = announceWaiting(connection, made, giveUpAt, options);
  await retryUntilSettled(() => untilFilled(connection, made), giveUpAt);
  await deliver({
    connection,
    link: linkFor('s', made.url),
    output,
    reveal: (revealOptions) => retryUntilSettled(() => reveal(connection, made, revealOptions), giveUpAt),
    again,
  });
}
