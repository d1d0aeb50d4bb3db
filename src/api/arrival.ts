import { identifyReader } from '../access/access.js';
import { bearer, readerKey } from '../http/credentials.js';
import { receivedFields } from '../http/input/schemas.js';
import { invalidField, Problem } from '../http/problems.js';
import { respond } from '../http/respond.js';
import { confirm, discard } from '../secrets/arrival.js';
import { idempotencyKey, namedSchema, type Operation, operation } from './operation.js';

const noRead = (): Problem =>
  new Problem('not_found', 'No read of this secret used this Idempotency-Key, or its retry window has closed.');

export const confirmArrival: Operation = operation(
  {
    method: 'POST',
    path: '/secrets/:id/received',
    operationId: 'confirm',
    summary: 'Confirm that a secret has arrived, and optionally discard its retry copy and remaining views',
    parameters: [{ ...idempotencyKey('The key that was sent with the read.'), required: true }],
    body: namedSchema('Received', receivedFields, {}),
    responses: {
      204: {
        description:
          'The arrival is confirmed, by this request or an earlier one. After a discard, the header Readonce-Open-Until is present if the retry window of another reader is still open.',
      },
    },
    errors: ['not_found'],
  },
  async (exchange, body) => {
    const key = readerKey(exchange.incoming.headers['idempotency-key']);
    if (!key)
      throw invalidField('Idempotency-Key', 'is required. Send the same key that you sent with the read.', 'required');
    identifyReader(exchange, bearer(exchange));
    const { secrets } = exchange.services;
    const reader = { id: exchange.secretId, readerKey: key };
    if (!(await body()).fields.discard) {
      if (!(await confirm(secrets, exchange, reader))) throw noRead();
      return respond(exchange, 204, {});
    }
    const discarded = await discard(secrets, exchange, reader);
    if (!discarded) throw noRead();
    return respond(
      exchange,
      204,
      discarded.openUntil ? { 'readonce-open-until': discarded.openUntil.toISOString() } : {},
    );
  },
);
