// `readonce extend`.
import type { Expiry, Status } from '../client/index.js';
import * as receipts from '../client/operations/receipts.js';
import * as team from '../client/operations/team.js';
import { isError } from '../protocol/errors.js';
import { patience, showCount } from './batch.js';
import { Failure } from './exit.js';
import { describe, target } from './manage.js';
import { secretFilters } from './team/filters.js';
import { connectAsMember, type ListOptions, statusFormat } from './team/secrets.js';
import { printRows } from './team/table.js';
import { clearStatusLine, print, tell } from './terminal.js';

export interface ExtendOptions extends ListOptions {
  all?: true;
  expiresIn?: string;
  expiresAt?: string;
}

function expiryOf({ expiresIn, expiresAt }: ExtendOptions): Expiry {
  if (expiresIn !== undefined) return { expires_in: expiresIn };
  if (expiresAt !== undefined) return { expires_at: expiresAt };
  throw new Failure('usage', 'Give the new expiry with --expires-in or --expires-at.');
}

async function extendAll(expiry: Expiry, options: ExtendOptions): Promise<void> {
  const { url, state = 'pending', dryRun, json } = options;
  if (state !== 'pending') throw new Failure('usage', 'Only a pending secret can be extended.');
  const connection = connectAsMember(url);
  const patiently = patience();
  const pending = await patiently(connection, async () => {
    const statuses: Status[] = [];
    for await (const status of team.list(connection, { ...secretFilters(options), state })) statuses.push(status);
    return statuses;
  });

  async function* extended(): AsyncGenerator<Status> {
    for (const [index, { id }] of pending.entries()) {
      const secret = { id, manage_token: connection.apiKey ?? '' };
      const status = await patiently(connection, (once) => receipts.extend(once, secret, expiry)).catch((error) => {
        // It was read, or has ended otherwise, since it was listed.
        if (isError(error, 'already_ended')) return undefined;
        error.message += `\nThat was ${id}. It and the ${pending.length - index - 1} older ones are left.`;
        throw error;
      });
      if (status) yield status;
      showCount('Extended', index + 1, pending.length);
    }
  }

  const format = statusFormat(json);
  const count = await printRows(
    dryRun ? pending : extended(),
    (rows, first) => {
      clearStatusLine();
      return format(rows, first);
    },
    { toTheEnd: true },
  );
  if (count === 0) throw new Failure('not_found', 'No pending secret matches.');
  tell(dryRun ? `Would extend ${count}. Nothing has changed.` : `Extended ${count}.`);
}

export async function extend(
  idOrLink: string | undefined,
  token: string | undefined,
  options: ExtendOptions,
): Promise<void> {
  const expiry = expiryOf(options);
  if (options.all && idOrLink === undefined) return extendAll(expiry, options);
  if (idOrLink === undefined || options.all || options.dryRun || Object.keys(secretFilters(options)).length > 0) {
    throw new Failure('usage', "Give either a secret's id or link, or --all with any filters.");
  }
  const { connection, secret } = await target(idOrLink, token, options);
  const status = await receipts.extend(connection, secret, expiry);
  print(options.json ? JSON.stringify(status) : describe(status));
}
