// Asking for a secret, and answering.
import { setTimeout as sleep } from 'node:timers/promises';
import { isError, ReadonceError } from '../client/errors.js';
import type { Client, Requested } from '../client/index.js';
import { linkFor } from '../client/operations/read.js';
import { openRequest } from '../client/operations/requests.js';
import { newIdempotencyKey } from '../client/transport/calls.js';
import { Failure } from './exit.js';
import { deliver } from './get.js';
import { askOrRead, connect, connection, readContent } from './inputs.js';
import { describe } from './manage.js';
import { standardOutput } from './output.js';
import { howToManage, type TermOptions, termsOf } from './send.js';
import { print, tell } from './terminal.js';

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

async function untilFilled(client: Client, made: Requested): Promise<void> {
  for await (const status of client.watch(made)) {
    if (status.state !== 'pending') throw new Failure('ended', describe(status));
    if (status.filled_at) return;
    if (!status.kind) throw new ReadonceError('outdated_server', 'This node would never tell of the answer.');
  }
}

export async function request(options: TermOptions & { message?: string }): Promise<void> {
  const client = connect(options.url);
  const write = options.wait && standardOutput();
  const made = await client.request({ message: options.message, ...termsOf(options) });
  if (options.json) (write ? tell : print)(JSON.stringify(made));
  else {
    if (write) tell(`Hand over this link: ${made.fill_url}`);
    else print(made.fill_url);
    tell(`Keep this one, which opens the answer: ${made.url}`);
    tell(`It can be answered until ${made.expires_at}. ${howToManage(made)}`);
  }
  if (!write) return;

  // A fill at the last moment starts the lifetime again.
  const giveUpAt = 2 * Date.parse(made.expires_at) - Date.now();
  await outlasting(giveUpAt, () => untilFilled(client, made));
  const idempotencyKey = newIdempotencyKey();
  await deliver(
    () => outlasting(giveUpAt, () => client.read(made, { idempotencyKey })),
    write,
    idempotencyKey,
    'run readonce get with your link',
  );
}

export async function fill(given: string, { file }: { file?: string[] }): Promise<void> {
  const over = connection(undefined);
  const asked = await openRequest(over, linkFor('r', given === '-' ? await askOrRead('Link') : given));
  if (asked.message) tell(`You are asked for:\n${asked.message.replace(/^/gm, '  ')}`);
  await (await asked.prepare(await readContent(file)))(over);
  tell(asked.endToEnd ? 'Sent, encrypted end to end.' : 'Sent.');
}
