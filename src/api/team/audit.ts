import { Hono } from 'hono';
import { z } from 'zod';
import { resolveCreatorFilter } from '../../access/access.js';
import { admission } from '../../access/admission.js';
import { auditQuery, timeIn } from '../../access/filters.js';
import { readEntries } from '../../events/audit/entries.js';
import { retentionInForce } from '../../events/audit/trail.js';
import type { App, Env } from '../../http/context.js';
import { readQuery } from '../../http/input/fields.js';
import { Problem } from '../../http/problems.js';
import { respondJson } from '../../http/respond.js';
import type { AuditEntry } from '../../protocol/types.js';
import type { Services } from '../../services.js';
import { describe, EXAMPLE, FOR_MEMBERS, namedSchema, queryParameters } from '../operation.js';

const maybe = z.string().nullable();
const entry = z.object({
  id: z.string(),
  time: z.iso.datetime(),
  type: z.string().describe('A later release may add types.'),
  secret_id: z.uuid().nullable(),
  creator: maybe,
  reference: maybe,
  reader_email: maybe,
  actor: maybe.describe('The authenticated name of the caller, if any.'),
  subject: maybe.describe('The name that was blocked, unblocked or refused.'),
  client_address: maybe.describe('Only for admins.'),
  user_agent: maybe.describe('Only for admins.'),
  request_id: z.uuid().nullable(),
  reason: maybe.describe('The error of a refusal, who revoked, or the new expiry.'),
  limit_reached: z.literal(true).optional().describe('No further entries of this kind are recorded.'),
}) satisfies z.ZodType<AuditEntry>;

const ENTRIES = namedSchema(
  'AuditEntries',
  z.object({
    entries: z.array(entry),
    next: z
      .string()
      .describe('The cursor for the next page. It stays valid, so it can be used to poll for new entries.'),
  }),
  {
    entries: [
      {
        id: '4070908800000001',
        time: EXAMPLE.expiry,
        type: 'secret.viewed',
        secret_id: EXAMPLE.id,
        creator: 'helpdesk',
        reference: 'T-1234',
        reader_email: null,
        actor: null,
        subject: null,
        client_address: '192.0.2.7',
        user_agent: 'curl/8.5.0',
        request_id: '7d1c2f7e-3a55-4a8e-8f0e-2b9c6a1d4e30',
        reason: null,
      },
    ],
    next: '4070908800000001',
  },
);

export function auditRoutes(services: Services): App {
  return new Hono<Env>().get(
    '/audit',
    describe({
      ...FOR_MEMBERS,
      operationId: 'audit',
      summary: 'Read the audit trail, oldest first',
      parameters: queryParameters(auditQuery),
      responses: { 200: { description: 'An empty page means that there is no more for now.', json: ENTRIES } },
      errors: [...FOR_MEMBERS.errors, 'audit_off'],
    }),
    admission(services),
    async (c) => {
      const member = await services.access.requireMember(c);
      const { secret_id, creator, reader_email, actor, type, since, until, limit, cursor } = readQuery(c, auditQuery);
      const filters = {
        secretId: secret_id,
        creator: creator && resolveCreatorFilter(member, creator),
        readerEmail: reader_email,
        actor,
        type,
        since: timeIn('since', since),
        until: timeIn('until', until),
      };
      const db = services.secrets.searchDb;
      if ((await retentionInForce(db)) === 'off') {
        throw new Problem('audit_off', 'This server keeps no audit trail. Its operator can set AUDIT_RETENTION.');
      }
      const entries = await readEntries(db, member, filters, { limit, after: cursor });
      return respondJson(c, 200, { entries, next: entries.at(-1)?.id ?? cursor });
    },
  );
}
