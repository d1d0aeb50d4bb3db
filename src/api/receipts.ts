// One secret's receipt, expiry and revocation, for the holder of its manage token, its creator or an admin.
import { Hono } from 'hono';
import { z } from 'zod';
import { admission } from '../access/admission.js';
import { type Receipt, status } from '../events/receipts.js';
import { type App, type Context, type Env, idIn } from '../http/context.js';
import { extend } from '../http/expiry.js';
import { expiryFields } from '../http/input/schemas.js';
import { type ErrorCode, Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { describeLateRevoke } from '../protocol/late-revoke.js';
import type { Status } from '../protocol/types.js';
import { REVOKERS, STATES } from '../secrets/life-cycle.js';
import type { Sender } from '../secrets/manager.js';
import { revoke } from '../secrets/revoke.js';
import type { Services } from '../services.js';
import { offeredToken, streamReceipts } from './events.js';
import { describe, EXAMPLE, namedSchema, readBodyAs } from './operation.js';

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
  }) satisfies z.ZodType<Status>,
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

const EXPIRY = namedSchema('Expiry', expiryFields, { expires_in: '1d' });

const security = [{ manageToken: [] }, { apiKey: [] }];

const REVOKING = {
  security,
  responses: { 204: { description: 'The secret is revoked.' } },
  errors: ['unauthorized', 'not_found', 'already_ended'] satisfies ErrorCode[],
};

export function receiptRoutes(services: Services): App {
  const { secrets, access, policy } = services;
  const app = new Hono<Env>();

  async function senderOf(c: Context, token?: string): Promise<Sender> {
    return { id: idIn(c), ...(await access.managerFor(c, token)) };
  }

  async function receiptFor(c: Context, sender: Sender): Promise<Receipt> {
    const receipt = await status(secrets.db, c.get('caller'), sender);
    if (!receipt) throw new Problem('not_found', NO_RECEIPT);
    return receipt;
  }

  async function revokeOne(c: Context): Promise<Response> {
    const revoked = await revoke(secrets.db, c.get('caller'), await senderOf(c));
    if (!revoked) throw new Problem('not_found', NO_RECEIPT);
    const { state, stopped } = revoked;
    if (state === 'revoked') return c.body(null, 204);
    throw new Problem('already_ended', describeLateRevoke(state, stopped), { fields: { stopped } });
  }

  app.on(
    ['GET', 'HEAD'],
    '/secrets/:id/status',
    describe({
      operationId: 'status',
      summary: "Get a secret's receipt",
      security,
      responses: { 200: { description: 'The receipt.', json: STATUS } },
      errors: ['unauthorized', 'not_found'],
    }),
    admission(services),
    async (c) => respondJson(c, 200, await receiptFor(c, await senderOf(c))),
  );

  app.get(
    '/secrets/:id/events',
    describe({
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
    }),
    admission(services),
    async (c) => streamReceipts(services, c, await receiptFor(c, await senderOf(c, offeredToken(c)))),
  );

  app.post(
    '/secrets/:id/expiry',
    describe({
      operationId: 'extend',
      summary: 'Change when a pending secret expires',
      security,
      body: EXPIRY,
      responses: { 200: { description: 'The receipt, with the new expiry.', json: STATUS } },
      errors: ['unauthorized', 'forbidden', 'not_found', 'already_ended'],
    }),
    admission(services),
    async (c) => {
      const sender = await senderOf(c);
      await extend(services, c, sender, (await readBodyAs(c, EXPIRY, policy)).fields);
      return respondJson(c, 200, await receiptFor(c, sender));
    },
  );

  app.delete(
    '/secrets/:id',
    describe({ ...REVOKING, operationId: 'revoke', summary: 'Revoke a secret' }),
    admission(services),
    revokeOne,
  );

  return app.post(
    '/secrets/:id/revoke',
    describe({
      ...REVOKING,
      operationId: 'revokeByPost',
      summary: 'Revoke a secret through a firewall that refuses DELETE',
    }),
    admission(services),
    revokeOne,
  );
}
