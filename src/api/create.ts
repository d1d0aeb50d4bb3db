import { Hono } from 'hono';
import { z } from 'zod';
import { admission } from '../access/admission.js';
import type { UploadTicket } from '../files/uploads.js';
import { type App, type Context, type Env, linkTo, type Policy } from '../http/context.js';
import { bearer } from '../http/credentials.js';
import { parseAttachment, parseTicket } from '../http/input/content.js';
import { createFields } from '../http/input/schemas.js';
import { parseNewSecret, parseSecretTerms } from '../http/input/terms.js';
import { verificationMethodsFor } from '../http/named-reader.js';
import { respondJson } from '../http/respond.js';
import { type Attached, createFromUpload, earlierCreateResponse } from '../secrets/attach.js';
import { refuseBlockedCreator } from '../secrets/context.js';
import { type Created, create, type Terms } from '../secrets/create.js';
import type { Services } from '../services.js';
import { describe, EXAMPLE, namedSchema, readBodyAs } from './operation.js';
import { refuseAttachment, uploadsOf } from './uploads/refusals.js';

export const CREATED = namedSchema(
  'Created',
  z.object({
    id: z.uuid(),
    code: z.string().length(24),
    url: z.string().describe("The link to give to a person. Opening its page doesn't spend a view."),
    manage_token: z.string().describe('The token for reading the status and for revoking. It cannot read the secret.'),
    expires_at: z.iso.datetime(),
    max_views: z.int(),
    ways: z
      .array(z.enum(['pin', 'sign_in']))
      .optional()
      .describe('Present with reader_email. The methods by which the reader can verify that address.'),
  }),
  {
    id: EXAMPLE.id,
    code: EXAMPLE.code,
    url: `https://secrets.example.com/s/${EXAMPLE.id}#${EXAMPLE.code}`,
    manage_token: 'Gm4Tq8WcX2bN7vKr5ZpD9sHy3LfJ6aEu',
    expires_at: EXAMPLE.expiry,
    max_views: 1,
  },
);

export function describeCreated(
  c: Context,
  policy: Policy,
  { id, code, ...made }: Created,
  { maxViews, readerEmail }: Pick<Terms, 'maxViews' | 'readerEmail'>,
): typeof CREATED.example {
  return {
    id,
    code,
    url: linkTo(c, 's', id, code),
    manage_token: made.manageToken,
    expires_at: made.expiresAt.toISOString(),
    max_views: maxViews,
    ...(readerEmail && { ways: verificationMethodsFor(policy, readerEmail) }),
  };
}

async function attach(
  services: Services,
  c: Context,
  ticket: UploadTicket,
  fields: z.output<typeof createFields>,
  creator: string | null,
): Promise<Attached> {
  const { secrets, policy, access } = services;
  const { uploads, limit } = uploadsOf(services);
  await refuseBlockedCreator(secrets.blocks, creator);
  // Look for an earlier response before validating the fields, because expires_at may have passed by the time that a
  // create is repeated.
  const unnamedKey = creator === null && access.hasApiKeys() ? bearer(c) : undefined;
  const earlier = await earlierCreateResponse(uploads, ticket, { creator, unnamedKey });
  if (earlier) return earlier;
  const { terms, passphrase } = parseSecretTerms(fields, creator, policy);
  const attachment = parseAttachment(ticket, fields, terms.proof !== undefined, limit);
  const outcome = await createFromUpload(secrets, c.get('caller'), uploads, {
    terms,
    passphrase,
    attachment,
    unnamedKey,
  });
  if ('kind' in outcome) throw refuseAttachment(outcome, limit);
  return outcome;
}

const NEW_SECRET = namedSchema('NewSecret', createFields, { secret: 'test message', expires_in: '1h' });

export function createRoutes(services: Services): App {
  const { secrets, policy, access } = services;
  return new Hono<Env>().post(
    '/secrets',
    describe({
      operationId: 'create',
      summary: 'Store a secret',
      security: [{}, { apiKey: [] }],
      body: NEW_SECRET,
      responses: { 201: { description: 'The secret is stored.', json: CREATED } },
      errors: ['unauthorized', 'forbidden', 'storage_full', 'uploads_off'],
    }),
    admission(services),
    async (c) => {
      const creator = access.admitCreator(c);
      const { fields, upload } = await readBodyAs(c, NEW_SECRET, policy);
      const ticket = parseTicket(fields);
      if (ticket) {
        const attached = await attach(services, c, ticket, fields, creator);
        return respondJson(c, 201, describeCreated(c, policy, attached, attached));
      }
      const secret = parseNewSecret(fields, upload, creator, policy);
      const created = await create(secrets, c.get('caller'), secret);
      return respondJson(c, 201, describeCreated(c, policy, created, secret.terms));
    },
  );
}
