import { Hono } from 'hono';
import { admission } from '../access/admission.js';
import { type App, type Env, idIn } from '../http/context.js';
import { readerKey } from '../http/credentials.js';
import { receivedFields } from '../http/input/schemas.js';
import { invalidField, Problem } from '../http/problems.js';
import { confirm, discard } from '../secrets/arrival.js';
import type { Services } from '../services.js';
import { describe, idempotencyKey, namedSchema, readBodyAs } from './operation.js';

const noRead = (): Problem =>
  new Problem('not_found', 'No read of this secret used this Idempotency-Key, or its retry window has closed.');

const RECEIVED = namedSchema('Received', receivedFields, {});

export function arrivalRoutes(services: Services): App {
  const { secrets, policy, access } = services;
  return new Hono<Env>().post(
    '/secrets/:id/received',
    describe({
      operationId: 'confirm',
      summary: 'Confirm that a secret has arrived, and optionally discard its retry copy and remaining views',
      parameters: [{ ...idempotencyKey('The key that was sent with the read.'), required: true }],
      body: RECEIVED,
      responses: {
        204: {
          description:
            'The arrival is confirmed, by this request or an earlier one. After a discard, the header Readonce-Open-Until is present if the retry window of another reader is still open.',
        },
      },
      errors: ['not_found'],
    }),
    admission(services),
    async (c) => {
      const key = readerKey(c.req.header('idempotency-key'));
      if (!key)
        throw invalidField(
          'Idempotency-Key',
          'is required. Send the same key that you sent with the read.',
          'required',
        );
      access.identifyReader(c);
      const reader = { id: idIn(c), readerKey: key };
      if (!(await readBodyAs(c, RECEIVED, policy)).fields.discard) {
        if (!(await confirm(secrets, c.get('caller'), reader))) throw noRead();
        return c.body(null, 204);
      }
      const discarded = await discard(secrets, c.get('caller'), reader);
      if (!discarded) throw noRead();
      return c.body(null, 204, discarded.openUntil ? { 'readonce-open-until': discarded.openUntil.toISOString() } : {});
    },
  );
}
