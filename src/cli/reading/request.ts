// Asking for a secret, and waiting for it.
import { setTimeout as sleep } from 'node:timers/promises';
import { isError, ReadonceError } from '../../client/errors.js';
import type { Requested } from '../../client/index.js';
import { reveal } from '../../client/operations/read.js';
import { watch } from '../../client/operations/receipts.js';
import { request as makeRequest } from '../../client/operations/requests.js';
import { linkFor } from '../../client/operations/target.js';
import type { Connection } from '../../client/transport/calls.js';
import { connect } from '../connection.js';
import { Failure } from '../exit.js';
import { describe } from '../manage.js';
import { print, tell } from '../terminal.js';
import { howToManage, type TermOptions, termsOf } from '../terms.js';
import { deliver } from './deliver.js';
import { standardOutput } from './output.js';

/** The answer may take days, so a server that is away is waited for as long as the secret could still exist. */
async function outlasting<T>(giveUpAt: number, work: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      // Meanwhile a proxy may answer anything, and so may an old node.
      const passing = isError(error, 'network', 'unavailable', 'rate_limited', 'unexpected_answer', 'outdated_server');
      if (!passing || Date.now() > giveUpAt) throw error;
      await sleep(1000);
    }
  }
}

async function untilFilled(connection: Connection, made: Requested): Promise<void> {
  for await (const status of watch(connection, made)) {
    if (status.state !== 'pending') throw new Failure('ended', describe(status));
    if (status.filled_at) return;
    if (!status.kind) throw new ReadonceError('outdated_server', 'This node would never tell of the answer.');
  }
}

function announce(made: Requested, { json, wait }: TermOptions): void {
  // While it waits, standard output is kept for the secret.
  const show = wait ? tell : print;
  if (json) {
    show(JSON.stringify(made));
    return;
  }
  show(wait ? `Hand over this link: ${made.fill_url}` : made.fill_url);
  tell(`Keep this one, which opens the answer: ${made.url}`);
  tell(`It can be answered until ${made.expires_at}. ${howToManage(made)}`);
}

export async function request(options: TermOptions & { message?: string }): Promise<void> {
  const connection = connect(options.url);
  const output = options.wait && standardOutput();
  const made = await makeRequest(connection, { message: options.message, ...termsOf(options) });
  announce(made, options);
  if (!output) return;

  // A fill at the last moment starts the lifetime again.
  const giveUpAt = 2 * Date.parse(made.expires_at) - Date.now();
  await outlasting(giveUpAt, () => untilFilled(connection, made));
  await deliver({
    connection,
    link: linkFor('s', made.url),
    output,
    reveal: (revealOptions) => outlasting(giveUpAt, () => reveal(connection, made, revealOptions)),
    again: 'run readonce get with your link',
  });
}
