import { answer } from '../http/answer.js';
import { readerKey } from '../http/credentials.js';
import { receivedFields } from '../http/input/schemas.js';
import { invalid, Problem } from '../http/problems.js';
import { confirm, discard } from '../secrets/arrival.js';
import { idempotencyKey, type Operation, operation, shape } from './operation.js';

export const confirmArrival: Operation = operation(
  {
    method: 'POST',
    path: '/secrets/:id/received',
    operationId: 'confirm',
    summary: 'Say that a secret has arrived, and perhaps discard what is left of it',
    parameters: [{ ...idempotencyKey('The key that the read had.'), required: true }],
    body: shape('Received', receivedFields, {}),
    answers: { 204: { description: 'Counted, if this is the first confirmation of the view.' } },
    errors: ['not_found'],
  },
  async (exchange, body) => {
    const key = readerKey(exchange.incoming.headers['idempotency-key']);
    if (!key) throw invalid('Idempotency-Key is required. Send the one that the read had.');
    const act = (await body()).fields.discard ? discard : confirm;
    if (await act(exchange.services.secrets, exchange, { id: exchange.secretId, readerKey: key })) {
      return answer(exchange, 204, {});
    }
    throw new Problem('not_found', 'This key has no read of this secret, or its window has closed.');
  },
);
