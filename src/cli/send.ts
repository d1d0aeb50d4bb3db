import { isUtf8 } from 'node:buffer';
import { basename } from 'node:path';
import type { Client, Created, NewSecret } from '../client/index.js';
import { Failure } from './exit.js';
import { connect, readInput, readLine } from './inputs.js';
import { describe } from './manage.js';
import { askHidden, print, tell } from './terminal.js';

export interface SendOptions {
  url?: string;
  file?: string;
  expiresIn?: string;
  expiresAt?: string;
  maxViews?: number;
  passphrase?: true;
  passphraseFile?: string;
  json?: true;
  wait?: true;
}

async function readSecret(file: string | undefined): Promise<NewSecret> {
  if (file !== undefined && file !== '-') return { secret: await readInput(file), filename: basename(file) };
  if (process.stdin.isTTY) return { secret: await askHidden('Secret') };
  const bytes = await readInput('-');
  if (isUtf8(bytes)) return { secret: bytes.toString() };
  tell("The input isn't UTF-8 text, so it goes as the file secret.bin.");
  return { secret: bytes };
}

async function choosePassphrase({ passphrase, passphraseFile }: SendOptions): Promise<string | undefined> {
  if (passphraseFile !== undefined) return readLine(passphraseFile);
  if (!passphrase) return undefined;
  const chosen = await askHidden('Passphrase');
  if (chosen !== (await askHidden('Passphrase again'))) throw new Failure('usage', 'The passphrases differ.');
  return chosen;
}

async function waitForReaders(client: Client, created: Created): Promise<void> {
  for await (const status of client.watch(created)) {
    if (status.state !== 'pending' && status.state !== 'read') throw new Failure('ended', describe(status));
    tell(status.views === 0 ? 'Waiting for it to be read.' : describe(status));
  }
}

export async function send(options: SendOptions): Promise<void> {
  const client = connect(options.url);
  const secret = await readSecret(options.file);
  if (secret.secret.length === 0) throw new Failure('usage', 'The secret is empty. There is nothing to send.');
  const created = await client.create({
    ...secret,
    expires_in: options.expiresIn,
    expires_at: options.expiresAt,
    max_views: options.maxViews,
    passphrase: await choosePassphrase(options),
  });

  print(options.json ? JSON.stringify(created) : created.url);
  if (!options.json) {
    tell(`It opens ${created.max_views === 1 ? 'once' : `${created.max_views} times`}, until ${created.expires_at}.`);
    tell(`To check on it or revoke it: readonce status|revoke ${created.id} ${created.manage_token}`);
  }
  if (options.wait) await waitForReaders(client, created);
}
