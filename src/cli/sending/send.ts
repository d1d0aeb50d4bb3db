// `readonce send` and `readonce fill`.

import type { Created, NewSecret, TransferOptions } from '../../client/index.js';
import { create, store } from '../../client/operations/create.js';
import { watch } from '../../client/operations/receipts.js';
import { openRequest } from '../../client/operations/requests.js';
import { prepareAndCommit } from '../../client/operations/stage.js';
import { linkFor } from '../../client/operations/target.js';
import type { Connection } from '../../client/transport/calls.js';
import { neverSent } from '../../client/transport/retry.js';
import { isError } from '../../protocol/errors.js';
import { connect, connectToLink } from '../connection.js';
import { askOrRead, readLine } from '../credentials.js';
import { Failure } from '../exit.js';
import { interruptible } from '../interrupt.js';
import { describe } from '../manage.js';
import { showProgress } from '../progress.js';
import { askHidden, print, tell } from '../terminal.js';
import { howToManage, type TermOptions, termsOf } from '../terms.js';
import { readContent, takesStandardInput } from './content.js';

export interface SendOptions extends TermOptions {
  file?: string[];
  expiresAt?: string;
  passphrase?: true;
  passphraseFile?: string;
  reader?: string;
}

async function choosePassphrase({ passphrase, passphraseFile }: SendOptions): Promise<string | undefined> {
  if (passphraseFile !== undefined) return readLine(passphraseFile);
  if (!passphrase) return undefined;
  const chosen = await askHidden('Passphrase');
  if (chosen !== (await askHidden('Passphrase again'))) throw new Failure('usage', 'The passphrases differ.');
  return chosen;
}

/** Everything of a new secret but its content. It may prompt for the passphrase. */
export async function secretTerms(options: SendOptions): Promise<Omit<NewSecret, 'secret'>> {
  const { expiresAt, reader } = options;
  return {
    ...termsOf(options),
    expires_at: expiresAt,
    reader_email: reader,
    passphrase: await choosePassphrase(options),
  };
}

/**
 * Checks that the user may create secrets, before they type one. It sends an empty create, because the server
 * authenticates the caller before it validates the body.
 */
async function checkAdmission(connection: Connection): Promise<void> {
  await store({ ...connection, retryForMs: 0 }, 'secrets', { fields: {} }, {}).catch((error) => {
    // Any other error is either the expected refusal of the empty body, or may be over by the time that the secret is
    // typed.
    if (
      isError(error, 'unauthorized', 'forbidden', 'unexpected_answer') ||
      (isError(error, 'network') && neverSent(error))
    )
      throw error;
  });
}

async function waitForReaders(connection: Connection, created: Created): Promise<void> {
  for await (const status of watch(connection, created)) {
    if (status.state !== 'pending' && status.state !== 'read') throw new Failure('ended', describe(status));
    tell(status.views === 0 ? 'Waiting for it to be read.' : describe(status));
  }
}

/** Sends with a progress line. After Ctrl-C, the client gets time to delete an unfinished upload from the server. */
function transfer<T>(send: (options: TransferOptions) => Promise<T>): Promise<T> {
  return interruptible(
    (signal) => send({ signal, onProgress: showProgress('Sending') }),
    (sending) => sending.catch(() => tell('Cancelled.')),
  );
}

export async function send(options: SendOptions): Promise<void> {
  const { file: paths = [], reader } = options;
  if (options.passphraseFile === '-' && takesStandardInput(paths) && !process.stdin.isTTY) {
    throw new Failure('usage', "Standard input can't hold both the secret and its passphrase.");
  }
  const connection = connect(options.url);
  if (options.passphrase || (takesStandardInput(paths) && process.stdin.isTTY)) await checkAdmission(connection);
  const secret = { ...(await readContent(connection, paths)), ...(await secretTerms(options)) };
  const created = await transfer((transferOptions) => create(connection, secret, transferOptions));

  print(options.json ? JSON.stringify(created) : created.url);
  if (!options.json) {
    const times = created.max_views === 1 ? 'once' : `${created.max_views} times`;
    tell(`It opens ${times}${reader ? `, only for ${reader}` : ''}, until ${created.expires_at}.`);
    tell(howToManage(connection, created));
  }
  if (created.ways?.join() === 'sign_in') {
    tell(
      `Warning: this server can't mail a PIN to ${reader}, so they can only open it by signing in. Check the address.`,
    );
  }
  if (options.wait) await waitForReaders(connection, created);
}

export async function fill(given: string, { file = [] }: { file?: string[] }): Promise<void> {
  const link = linkFor('r', given === '-' ? await askOrRead('Link') : given);
  const connection = connectToLink(link);
  const asked = await openRequest(connection, link);
  if (asked.message) tell(`You are asked for:\n${asked.message.replace(/^/gm, '  ')}`);

  const content = await readContent(connection, file);
  await transfer((options) => prepareAndCommit(connection, (staging) => asked.prepare(content, staging), options));
  tell(asked.endToEnd ? 'Sent, encrypted end to end.' : 'Sent.');
}
