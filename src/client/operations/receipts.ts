// What the holder of a manage token can do.

import { createParser } from 'eventsource-parser';
import { ReadonceError } from '../../protocol/errors.js';
import { isNews } from '../../protocol/progress.js';
import type { Expiry, Managed, RequestOptions, Status } from '../../protocol/types.js';
import { bearer, type Connection, call, empty, locate, toJson, withField } from '../transport/calls.js';
import { exchange } from '../transport/exchange.js';
import { resuming } from '../transport/retry.js';

export async function status(
  connection: Connection,
  { id, manage_token }: Managed,
  { signal }: RequestOptions = {},
): Promise<Status> {
  const init = { headers: bearer(manage_token), signal };
  return call(connection, locate(connection.url, 'secrets', id, 'status'), init, withField<Status>('state'));
}

export async function extend(
  connection: Connection,
  { id, manage_token }: Managed,
  expiry: Expiry,
  { signal }: RequestOptions = {},
): Promise<Status> {
  const init = { method: 'POST', headers: bearer(manage_token), body: toJson(expiry), signal };
  return call(connection, locate(connection.url, 'secrets', id, 'expiry'), init, withField<Status>('state'));
}

export async function revoke(
  connection: Connection,
  { id, manage_token }: Managed,
  { signal }: RequestOptions = {},
): Promise<void> {
  // The API also takes DELETE, but some firewalls refuse that method.
  const init = { method: 'POST', headers: bearer(manage_token), signal };
  return call(connection, locate(connection.url, 'secrets', id, 'revoke'), init, empty);
}

async function* events(
  connection: Connection,
  { id, manage_token }: Managed,
  signal?: AbortSignal,
): AsyncGenerator<Status, void> {
  const headers = { accept: 'text/event-stream', ...bearer(manage_token) };
  const { body } = await exchange(connection, locate(connection.url, 'secrets', id, 'events'), { headers, signal });
  const decoder = new TextDecoder();
  const received: string[] = [];
  const parser = createParser({ onEvent: ({ event, data }) => event === 'status' && received.push(data) });
  for await (const chunk of body) {
    parser.feed(decoder.decode(chunk, { stream: true }));
    yield* received.splice(0).map(withField<Status>('state'));
  }
  throw new ReadonceError('network', 'The stream of events ended early.');
}

export async function* watch(
  connection: Connection,
  secret: Managed,
  { signal }: RequestOptions = {},
): AsyncGenerator<Status> {
  // A broken watch loses nothing, so it doesn't get the longer budget of a transfer.
  const { retryForMs } = connection;
  let known: Status | undefined;
  const statuses = resuming({ retryForMs }, { signal, underWay: () => known !== undefined }, () =>
    events(connection, secret, signal),
  );
  for await (const status of statuses) {
    // Each new connection starts with a status that may have been yielded already.
    if (!isNews(status, known)) continue;
    yield status;
    if (status.state !== 'pending') return;
    known = status;
  }
}
