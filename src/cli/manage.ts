// The sender's commands.
import type { Client, Managed, Status } from '../client/index.js';
import { parseLink } from '../client/link.js';
import { Failure } from './exit.js';
import { askOrRead, connect } from './inputs.js';
import { print, tell } from './terminal.js';

export interface ManageOptions {
  url?: string;
  json?: true;
}

export function describe({ state, views, max_views, expires_at, last_read_at }: Status): string {
  const last = last_read_at ? `, last at ${last_read_at}` : '';
  return `${state}: ${views} of ${max_views} views used${last}${state === 'pending' ? `; expires at ${expires_at}` : ''}`;
}

async function target(idOrLink: string, token: string | undefined, { url }: ManageOptions): Promise<[Client, Managed]> {
  const link = parseLink(idOrLink);
  if (!link && !/^[0-9a-f-]{36}$/i.test(idOrLink))
    throw new Failure('usage', "That is neither a secret's id nor a link.");
  const given = token ?? (await askOrRead('Manage token'));
  return [connect(url ?? link?.url), { id: link?.id ?? idOrLink, manage_token: given.trim() }];
}

export async function status(idOrLink: string, token: string | undefined, options: ManageOptions): Promise<void> {
  const [client, secret] = await target(idOrLink, token, options);
  const receipt = await client.status(secret);
  print(options.json ? JSON.stringify(receipt) : describe(receipt));
}

export async function revoke(idOrLink: string, token: string | undefined, options: ManageOptions): Promise<void> {
  const [client, secret] = await target(idOrLink, token, options);
  await client.revoke(secret);
  tell('Revoked.');
}
