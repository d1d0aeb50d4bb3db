// A member's list of secrets, and revoking many at once.
import { z } from 'zod';
import { requireMember, resolveCreatorFilter } from '../../access/access.js';
import { listQuery, secretFilters, toCursor, toFilters, toPosition } from '../../access/filters.js';
import { listSecrets, MAX_BATCH_SIZE, revokeMany } from '../../access/list.js';
import { bearer } from '../../http/credentials.js';
import { readQuery } from '../../http/input/fields.js';
import { invalid } from '../../http/problems.js';
import { respondJson } from '../../http/respond.js';
import { FOR_MEMBERS, namedSchema, type Operation, operation, queryParameters } from '../operation.js';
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

export const showSecrets: Operation = operation(
  {
    ...FOR_MEMBERS,
    method: 'GET',
    path: '/secrets',
    operationId: 'list',
    summary: 'List the receipts of your secrets, newest first',
    parameters: queryParameters(listQuery),
    responses: { 200: { description: 'One page.', json: LIST } },
  },
  async (exchange) => {
    const member = await requireMember(exchange, bearer(exchange));
    const { limit, cursor, ...given } = readQuery(exchange, listQuery);
    const filters = toFilters(given, resolveCreatorFilter(member, given.creator?.trim() ?? member.name));
    const { searchDb } = exchange.services.secrets;
    const { secrets, next } = await listSecrets(searchDb, { member }, filters, { limit, before: toPosition(cursor) });
    return respondJson(exchange, 200, { secrets, next: toCursor(next) });
  },
);

export const revokeSecrets: Operation = operation(
  {
    ...FOR_MEMBERS,
    method: 'POST',
    path: '/secrets/revoke',
    operationId: 'revokeAll',
    summary: 'Revoke every open secret that matches the filters',
    body: namedSchema('Filters', secretFilters, { reference: 'T-1234' }),
    responses: { 200: { description: `Up to ${MAX_BATCH_SIZE} secrets are revoked.`, json: REVOKED } },
  },
  async (exchange, body) => {
    const member = await requireMember(exchange, bearer(exchange));
    // A filter in the URL would be ignored, and so widen the revoke.
    if (/\?./.test(exchange.incoming.url ?? '')) throw invalid('Send the filters as JSON, and not in the URL.');
    const { fields } = await body();
    if (Object.keys(fields).length === 0)
      throw invalid('Send at least one filter. {"open":true} matches all your secrets.');
    const filters = toFilters(fields, resolveCreatorFilter(member, fields.creator?.trim() ?? member.name));
    return respondJson(exchange, 200, await revokeMany(exchange.services.secrets, exchange, { member }, filters));
  },
);
