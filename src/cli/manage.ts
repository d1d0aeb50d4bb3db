// The sender's commands.
import type { Client, Managed, Status } from '../client/index.js';
import { parseLink } from '../client/rules/link.js';
import { Failure } from './exit.js';
import { askOrRead, connect } from './inputs.js';
import { print, tell } from './terminal.js';

export interface ManageOptions {
  url?: string;
  json?: true;
}

export function describe({
  state,
  views,
  max_views,
  expires_at,
  last_read_at,
  kind,
  filled_at,
  reference,
}: Status): string {
  const parts = [
    `${state}: ${views} of ${max_views} views used${last_read_at ? `, last at ${last_read_at}` : ''}`,
    kind === 'request' && (filled_at ? `answered at ${filled_at}` : 'not answered'),
    state === 'pending' && `expires at ${expires_at}`,
    reference && `reference ${JSON.stringify(reference)}`,
  ];
  return parts.filter(Boolean).join('; ');
}

export function idIn(idOrLink: string): string {
  const id = parseLink(idOrLink)?.id ?? idOrLink.trim();
  if (/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(id)) return id;
  throw new Failure('usage', "That is neither a secret's id nor a link.");
}

async function target(idOrLink: string, token: string | undefined, { url }: ManageOptions): Promise<[Client, Managed]> {
  const [id, link] = [idIn(idOrLink), parseLink(idOrLink)];
  const given = token ?? (link?.page === 'm' ? link.code : undefined) ?? (await askOrRead('Manage token'));
  return [connect(url ?? link?.url), { id, manage_token: given.trim() }];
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
