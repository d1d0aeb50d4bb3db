// The commands that take a manage token.
import type { Managed, Status } from '../client/index.js';
import * as receipts from '../client/operations/receipts.js';
import type { Connection } from '../client/transport/calls.js';
import { parseLink } from '../protocol/link.js';
import { isUuid } from '../protocol/uuid.js';
import { connect, connectToLink } from './connection.js';
import { readLine } from './credentials.js';
import { Failure } from './exit.js';
import { askHidden, print, tell } from './terminal.js';

export interface ManageOptions {
  url?: string | undefined;
  json?: true;
}

/** A view is spent when a read begins. Only the reader's confirmation says that it reached them. */
function arrival({ views, received }: Status): string | undefined {
  if (views === 0) return undefined;
  if (views > 1) return `${views} opened, ${received} arrived`;
  return received > 0 ? 'arrived' : 'opened, arrival not confirmed';
}

function revocation({ revoked_by, stopped_at }: Status): string | undefined {
  const revoked = revoked_by ? `revoked by the ${revoked_by}` : undefined;
  if (!stopped_at) return revoked;
  const effect = 'the server sends nothing more, but a download that was under way may still arrive';
  // A reader's discard leaves the other readers' retry windows open, so it wasn't what closed them.
  if (revoked_by === 'reader') return `${revoked}; revoked again at ${stopped_at}: ${effect}`;
  return `${revoked ?? 'revoked'} at ${stopped_at}: ${effect}`;
}

export function describe(status: Status): string {
  const { state, views, max_views, expires_at, last_read_at, kind, filled_at, reference } = status;
  const parts = [
    `${state}: ${views} of ${max_views} views used${last_read_at ? `, last at ${last_read_at}` : ''}`,
    kind === 'request' && (filled_at ? `answered at ${filled_at}` : 'not answered'),
    state === 'pending' && `expires at ${expires_at}`,
    state !== 'pending' && status.open_until && `can be fetched again until ${status.open_until}`,
    status.downloading && 'a download may still be running',
    reference && `reference ${JSON.stringify(reference)}`,
    status.reader_email && `for ${status.reader_email}`,
    arrival(status),
    revocation(status),
  ];
  return parts.filter(Boolean).join('; ');
}

export function idIn(idOrLink: string): string {
  const id = parseLink(idOrLink)?.id ?? idOrLink.trim();
  if (isUuid(id.toLowerCase())) return id;
  throw new Failure('usage', "That is neither a secret's id nor a link.");
}

/**
 * Without a manage token, the API key is used. A named key can manage its own secrets, and an admin's key can manage
 * all.
 */
async function askForToken(apiKey: string | undefined): Promise<string> {
  if (process.stdin.isTTY) {
    return (
      (await askHidden(apiKey ? 'Manage token (or Enter, to use READONCE_API_KEY)' : 'Manage token')) || (apiKey ?? '')
    );
  }
  return readLine('-').catch((error) => {
    if (!(error instanceof Failure && error.kind === 'usage')) throw error;
    if (apiKey) return apiKey;
    throw new Failure('usage', "This needs the secret's manage token. Give it after the id, or on standard input.");
  });
}

export async function target(
  idOrLink: string,
  token: string | undefined,
  { url }: ManageOptions,
): Promise<{ connection: Connection; secret: Managed }> {
  const id = idIn(idOrLink);
  const link = parseLink(idOrLink);
  const tokenInLink = link?.page === 'm' ? link.code : undefined;
  const connection = link && !url ? connectToLink(link) : connect(url);
  const given = token ?? tokenInLink ?? (await askForToken(connection.apiKey));
  return { connection, secret: { id, manage_token: given.trim() } };
}

export async function status(idOrLink: string, token: string | undefined, options: ManageOptions): Promise<void> {
  const { connection, secret } = await target(idOrLink, token, options);
  const receipt = await receipts.status(connection, secret);
  print(options.json ? JSON.stringify(receipt) : describe(receipt));
}

export async function revoke(idOrLink: string, token: string | undefined, options: ManageOptions): Promise<void> {
  const { connection, secret } = await target(idOrLink, token, options);
  await receipts.revoke(connection, secret);
  tell('Revoked.');
}
