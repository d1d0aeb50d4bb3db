// `readonce block` and `readonce unblock`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../../client/index.js';
import * as team from '../../client/operations/team.js';
import type { Connection } from '../../client/transport/calls.js';
import { isError } from '../../protocol/errors.js';
import { connect } from '../connection.js';
import { unblockAsOperator } from '../operator.js';
import { print, tell } from '../terminal.js';
import { connectAsMember, printRevoked, revokeMatching, statusFormat } from './secrets.js';
import { asTable, printRows, shortTime } from './table.js';

/** Every node enforces a block within this time. */
const BLOCK_DELAY_MS = 5000;

interface Opened {
  id: string;
  time: string | null;
  creator?: string | null | undefined;
  reader_email?: string | null | undefined;
  reference?: string | null | undefined;
}

const fromOrFor = (name: string) => [{ creator: name }, { creator: '*', reader_email: name }];

async function* revokeFromOrFor(connection: Connection, name: string, onRetry: () => void): AsyncGenerator<Status> {
  for (const filters of fromOrFor(name)) yield* revokeMatching(connection, filters, onRetry);
  // A node that hadn't loaded the block yet may have stored another secret in the meantime.
  await sleep(BLOCK_DELAY_MS);
  yield* revokeMatching(connection, { creator: name }, onRetry);
}

/** The audit trail reaches further back than the receipts, and knows who was signed in when they opened a secret. */
async function openedFromOrBy(connection: Connection, name: string): Promise<Opened[]> {
  const opened = new Map<string, Opened>();
  try {
    for (const filter of ['creator', 'actor']) {
      for await (const entry of team.audit(connection, { type: 'secret.viewed', [filter]: name })) {
        opened.set(`${entry.secret_id}`, { ...entry, id: `${entry.secret_id}` });
      }
    }
  } catch (error) {
    if (!isError(error, 'audit_off')) throw error;
    tell('This server keeps no audit trail, so the next list covers only secrets that still have a receipt.');
  }
  for (const filters of fromOrFor(name)) {
    for await (const status of team.list(connection, filters)) {
      if (status.views > 0) opened.set(status.id, { ...status, time: status.last_read_at });
    }
  }
  return [...opened.values()];
}

export async function block(name: string, { url, revoke }: { url?: string; revoke?: true }): Promise<void> {
  const connection = connectAsMember(url);
  await team.block(connection, name);
  print(`Blocked ${name}.`);
  if (!revoke) return;

  print('\nRevoked:');
  const count = await printRevoked((onRetry) => revokeFromOrFor(connection, name, onRetry), statusFormat());
  if (count === 0) print('Nothing was open.');

  const opened = await openedFromOrBy(connection, name);
  print('\nThey have opened these secrets, or sent them to someone who did. Change these credentials:');
  if (opened.length === 0) print('None.');
  await printRows(
    opened,
    asTable({
      ID: ({ id }) => id,
      OPENED: ({ time }) => shortTime(time),
      CREATOR: ({ creator }) => creator,
      READER: ({ reader_email }) => reader_email,
      REFERENCE: ({ reference }) => reference,
    }),
  );
  print("\nA secret that they opened with only its link isn't listed, because the server doesn't know who opened it.");
}

/** Without an API key it uses the server's settings, for when the admins have blocked each other. */
export async function unblock(name: string, { url }: { url?: string }): Promise<void> {
  if (url || connect().apiKey) await team.unblock(connectAsMember(url), name);
  else await unblockAsOperator(name);
  print(`${name} is not blocked.`);
}
