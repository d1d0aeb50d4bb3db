// A member's list of secrets, and revoking many at once.
import { Hono } from 'hono';
import { z } from 'zod';
import { resolveCreatorFilter } from '../../access/access.js';
import { admission } from '../../access/admission.js';
import { listQuery, secretFilters, toCursor, toFilters, toPosition } from '../../access/filters.js';
import { listSecrets, MAX_BATCH_SIZE, revokeMany } from '../../access/list.js';
import type { App, Env } from '../../http/context.js';
import { readQuery } from '../../http/input/fields.js';
import { invalid } from '../../http/problems.js';
import { respondJson } from '../../http/respond.js';
import type { Services } from '../../services.js';
import { describe, FOR_MEMBERS, namedSchema, queryParameters, readBodyAs } from '../operation.js';
import { STATUS } from '../receipts.js';

const LIST = namedSchema(
  'SecretList',
  z.object({
    secrets: z.array(STATUS.schema),
    next: z.string().nullable().describe('The cursor of the next page, or null on the last.'),
  }),
  { secrets: [STATUS.example], next: null },
);

const REVOKED = namedSchema(
  'RevokedSecrets',
  z.object({
    revoked: z.array(STATUS.schema),
    more: z.boolean().describe('Whether more secrets match. If so, repeat the request.'),
  }),
  { revoked: [{ ...STATUS.example, state: 'revoked', revoked_by: 'sender', open_until: null }], more: false },
);

const FILTERS = namedSchema('Filters', secretFilters, { reference: 'T-1234' });

export function listRoutes(services: Services): App {
  const { secrets, policy, access } = services;
  const app = new Hono<Env>();

  app.get(
    '/secrets',
    describe({
      ...FOR_MEMBERS,
      operationId: 'list',
      summary: 'List the receipts of your secrets, newest first',
      parameters: queryParameters(listQuery),
      responses: { 200: { description: 'One page.', json: LIST } },
    }),
    admission(services),
    async (c) => {
      const member = await access.requireMember(c);
      const { limit, cursor, ...given } = readQuery(c, listQuery);
      const filters = toFilters(given, resolveCreatorFilter(member, given.creator ?? member.name));
      const page = await listSecrets(secrets.searchDb, { member }, filters, { limit, before: toPosition(cursor) });
      return respondJson(c, 200, { secrets: page.secrets, next: toCursor(page.next) });
    },
  );

  return app.post(
    '/secrets/revoke',
    describe({
      ...FOR_MEMBERS,
      operationId: 'revokeAll',
      summary: 'Revoke every open secret that matches the filters',
      body: FILTERS,
      responses: { 200: { description: `Up to ${MAX_BATCH_SIZE} secrets are revoked.`, json: REVOKED } },
    }),
    admission(services),
    async (c) => {
      const member = await access.requireMember(c);
      // A filter in the URL would be ignored, and so widen the revoke.
      if (/\?./.test(c.env.incoming.url ?? '')) throw invalid('Send the filters as JSON, and not in the URL.');
      const { fields } = await readBodyAs(c, FILTERS, policy);
      if (Object.keys(fields).length === 0)
        throw invalid('Send at least one filter. {"open":true} matches all your secrets.');
      const filters = toFilters(fields, resolveCreatorFilter(member, fields.creator ?? member.name));
      return respondJson(c, 200, await revokeMany(secrets, c.get('caller'), { member }, filters));
    },
  );
}
