import { Hono } from 'hono';
import { z } from 'zod';
import { admission } from '../access/admission.js';
import { type App, type Env, idIn, linkTo } from '../http/context.js';
import { readerKey } from '../http/credentials.js';
import { mayReadFillBody, parseAttachment, parseContent, parseTicket } from '../http/input/content.js';
import type { Upload } from '../http/input/fields.js';
import { fillFields, openFields, requestFields } from '../http/input/schemas.js';
import { parseTerms } from '../http/input/terms.js';
import { invalid, Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { fillFromUpload } from '../secrets/attach.js';
import type { Caller } from '../secrets/context.js';
import { createRequest, type FillOutcome, fill, openRequest, type VerifiedRequest } from '../secrets/requests.js';
import type { Services } from '../services.js';
import { CREATED, describeCreated } from './create.js';
import { describe, EXAMPLE, idempotencyKey, namedSchema, readBodyAs } from './operation.js';
import { refuseAttachment, uploadsOf } from './uploads/refusals.js';

const FILL_CODE = 'Hq3Wn8ZbT5kMv2XcR7gPy4Ld';
const MESSAGE = 'The staging password, please';

const REQUESTED = namedSchema(
  'Requested',
  CREATED.schema.extend({
    fill_code: z.string().length(24).describe('The code for answering the request. It cannot read the answer.'),
    fill_url: z.string().describe('The link to hand over.'),
  }),
  { ...CREATED.example, fill_code: FILL_CODE, fill_url: `https://secrets.example.com/r/${EXAMPLE.id}#${FILL_CODE}` },
);

const ASKED = namedSchema(
  'Asked',
  z.object({
    message: z.string().nullable(),
    sealed_message: z.string().nullable(),
    expires_at: z.iso.datetime(),
    end_to_end: z.boolean().describe('Whether the answer has to be an age file.'),
  }),
  { message: MESSAGE, sealed_message: null, expires_at: EXAMPLE.expiry, end_to_end: false },
);

const NEW_REQUEST = namedSchema('NewRequest', requestFields, { message: MESSAGE });
const OPEN = namedSchema('Open', openFields, { code: FILL_CODE });
const FILL = namedSchema('Fill', fillFields, { code: FILL_CODE, secret: 'test message' });

const REFUSALS = {
  not_found: 'There is no such request. It expired or was revoked, or the id or fill code is wrong.',
  already_filled: 'Someone has already answered this request.',
};
export const refusal = (error: keyof typeof REFUSALS): Problem => new Problem(error, REFUSALS[error]);

async function fillWith(
  services: Services,
  caller: Caller,
  verified: VerifiedRequest,
  { fields, upload }: { fields: z.output<typeof fillFields>; upload: Upload | undefined },
  giverKey: string | undefined,
): Promise<FillOutcome> {
  const { secrets, policy } = services;
  const ticket = parseTicket(fields);
  if (!ticket)
    return fill(secrets, caller, verified, parseContent(fields, upload, verified.endToEnd, policy), giverKey);
  const { uploads, limit } = uploadsOf(services);
  const attachment = parseAttachment(ticket, fields, verified.endToEnd, limit);
  const outcome = await fillFromUpload(secrets, caller, uploads, { verified, attachment, giverKey });
  if (typeof outcome !== 'string') throw refuseAttachment(outcome, limit);
  return outcome;
}

export function requestRoutes(services: Services): App {
  const { secrets, policy, access } = services;
  const app = new Hono<Env>();

  app.post(
    '/requests',
    describe({
      operationId: 'request',
      summary: 'Ask someone for a secret',
      security: [{}, { apiKey: [] }],
      body: NEW_REQUEST,
      responses: {
        201: {
          description:
            'The request is stored. Its creator reads and manages it through the routes under /secrets/{id}.',
          json: REQUESTED,
        },
      },
      errors: ['unauthorized', 'forbidden', 'storage_full'],
    }),
    admission(services),
    async (c) => {
      const creator = access.admitCreator(c);
      const { message = null, sealed_message = null, ...fields } = (await readBodyAs(c, NEW_REQUEST, policy)).fields;
      if (message !== null && sealed_message !== null) throw invalid('Send message or sealed_message, not both.');
      const terms = parseTerms(fields, creator, policy);
      const made = await createRequest(secrets, c.get('caller'), terms, { message, sealed_message });
      const forGiver = { fill_code: made.fillCode, fill_url: linkTo(c, 'r', made.id, made.fillCode) };
      return respondJson(c, 201, { ...describeCreated(c, policy, made, terms), ...forGiver });
    },
  );

  app.post(
    '/requests/:id/open',
    describe({
      operationId: 'open',
      summary: 'See what a request asks for',
      body: OPEN,
      responses: {
        200: { description: 'The request is waiting for an answer. This call changes nothing.', json: ASKED },
      },
      errors: ['not_found', 'already_filled'],
    }),
    admission(services),
    async (c) => {
      const { code } = (await readBodyAs(c, OPEN, policy)).fields;
      const verified = await openRequest(secrets, c.get('caller'), idIn(c), code);
      if (!verified?.open) throw refusal(verified ? 'already_filled' : 'not_found');
      return respondJson(c, 200, {
        ...verified.open.asked,
        expires_at: verified.expiresAt,
        end_to_end: verified.endToEnd,
      });
    },
  );

  return app.post(
    '/requests/:id/fill',
    describe({
      operationId: 'fill',
      summary: 'Answer a request',
      parameters: [
        idempotencyKey('A random value. The winning fill gets 204 again when it is repeated with the same content.'),
      ],
      body: FILL,
      responses: { 204: { description: 'The answer is stored.' } },
      errors: ['not_found', 'already_filled', 'storage_full', 'uploads_off'],
    }),
    admission(services),
    async (c) => {
      const giverKey = readerKey(c.req.header('idempotency-key'));
      if (!(await mayReadFillBody(secrets, c, idIn(c)))) throw refusal('not_found');
      const given = await readBodyAs(c, FILL, policy);
      const verified = await openRequest(secrets, c.get('caller'), idIn(c), given.fields.code);
      if (!verified) throw refusal('not_found');
      if (!verified.open && !giverKey) throw refusal('already_filled');
      const outcome = await fillWith(services, c.get('caller'), verified, given, giverKey);
      if (outcome !== 'filled') throw refusal(outcome);
      return c.body(null, 204);
    },
  );
}
