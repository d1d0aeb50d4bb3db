// One secret's receipt and its revocation, for the holder of its manage token, its creator or an admin.
import { z } from 'zod';
import { managerFor } from '../access/access.js';
import { bearer } from '../http/credentials.js';
import type { Exchange } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { respond, respondJson } from '../http/respond.js';
import { describeLateRevoke } from '../protocol/late-revoke.js';
import { REVOKERS, STATES } from '../secrets/life-cycle.js';
import { type Receipt, type Sender, status } from '../secrets/receipts.js';
import { revoke } from '../secrets/revoke.js';
import { offeredToken, streamReceipts } from './events.js';
import { EXAMPLE, namedSchema, type Operation, operation } from './operation.js';

const NO_RECEIPT = 'There is no such secret. The id or manage token is wrong, or it ended over seven days ago.';

const time = z.iso.datetime();
export const STATUS = namedSchema(
  'Status',
  z.object({
    id: z.uuid(),
    state: z.enum(STATES),
    views: z.int(),
    max_views: z.int(),
    created_at: time,
    expires_at: time,
    last_read_at: time.nullable(),
    kind: z.enum(['secret', 'request']),
    filled_at: time.nullable().describe('When a request was answered.'),
    reference: z.string().nullable(),
    creator: z.string().nullable().describe('The name of the API key, or the signed-in address.'),
    received: z.int().describe('How many views their readers have confirmed.'),
    reader_email: z.string().nullable().describe('The named reader.'),
    revoked_by: z.enum(REVOKERS).nullable(),
    open_until: time
      .nullable()
      .describe('The last time at which anyone can still fetch the secret, or null if nobody can.'),
    downloading: z
      .literal(true)
      .optional()
      .describe('Present if open_until is null, but a download may still be running.'),
    stopped_at: time
      .optional()
      .describe(
        'Present if a revoke closed a retry window or made the server stop sending a download, after the secret had ended. A proxy may still deliver what it has buffered.',
      ),
  }),
  {
    id: EXAMPLE.id,
    state: 'pending',
    views: 0,
    max_views: 1,
    created_at: '2098-12-25T00:00:00.000Z',
    expires_at: EXAMPLE.expiry,
    last_read_at: null,
    kind: 'secret',
    filled_at: null,
    reference: null,
    creator: null,
    received: 0,
    reader_email: null,
    revoked_by: null,
    open_until: EXAMPLE.expiry,
  },
);

const security = [{ manageToken: [] }, { apiKey: [] }];

async function senderOf(exchange: Exchange, token = bearer(exchange)): Promise<Sender> {
  return { id: exchange.secretId, ...(await managerFor(exchange, token)) };
}

async function receiptFor(exchange: Exchange, token?: string): Promise<Receipt> {
  const receipt = await status(exchange.services.secrets.db, exchange, await senderOf(exchange, token));
  if (!receipt) throw new Problem('not_found', NO_RECEIPT);
  return receipt;
}

export const showStatus: Operation = operation(
  {
    method: 'GET',
    head: true,
    path: '/secrets/:id/status',
    operationId: 'status',
    summary: "Get a secret's receipt",
    security,
    responses: { 200: { description: 'The receipt.', json: STATUS } },
    errors: ['unauthorized', 'not_found'],
  },
  async (exchange) => respondJson(exchange, 200, await receiptFor(exchange)),
);

export const watchStatus: Operation = operation(
  {
    method: 'GET',
    webSocket: true,
    path: '/secrets/:id/events',
    operationId: 'watch',
    summary: "Follow a secret's receipt until the secret ends",
    security,
    responses: {
      101: { description: 'A WebSocket of Status messages. Browsers offer readonce.v1 and bearer.<manage_token>.' },
      200: {
        description: 'Server-sent events named status, each with a Status.',
        content: { 'text/event-stream': { example: `event: status\ndata: ${JSON.stringify(STATUS.example)}\n\n` } },
      },
    },
    errors: ['unauthorized', 'not_found'],
  },
  async (exchange) => streamReceipts(exchange, await receiptFor(exchange, offeredToken(exchange))),
);

async function revokeOne(exchange: Exchange): Promise<Response> {
  const revoked = await revoke(exchange.services.secrets.db, exchange, await senderOf(exchange));
  if (!revoked) throw new Problem('not_found', NO_RECEIPT);
  const { state, stopped } = revoked;
  if (state === 'revoked') return respond(exchange, 204, {});
  throw new Problem('already_ended', describeLateRevoke(state, stopped), { fields: { stopped } });
}

export const revokeOperations: Operation[] = (
  [
    { method: 'DELETE', path: '/secrets/:id', operationId: 'revoke', summary: 'Revoke a secret' },
    {
      method: 'POST',
      path: '/secrets/:id/revoke',
      operationId: 'revokeByPost',
      summary: 'Revoke a secret through a firewall that refuses DELETE',
    },
  ] as const
).map((route) =>
  operation(
    {
      ...route,
      security,
      responses: { 204: { description: 'The secret is revoked.' } },
      errors: ['unauthorized', 'not_found', 'already_ended'],
    },
    revokeOne,
  ),
);
