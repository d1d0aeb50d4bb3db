// The filters of lists, of revoking many secrets and of the audit trail. A filter that can't be understood is an error,
// since leaving it out would widen a revoke.
import { z } from 'zod';
import { parseTime } from '../http/input/time.js';
import { MAX_PASTED_LENGTH, parseAnyAddress } from '../protocol/address.js';
import { ENTRY_TYPES } from '../protocol/entry-types.js';
import { UUID_PATTERN } from '../protocol/uuid.js';
import { STATES } from '../secrets/life-cycle.js';
import { type Filters, MAX_BATCH_SIZE, type Position } from './list.js';

const DEFAULT_LIMIT = 100;
const LIMIT = `must be a whole number from 1 to ${MAX_BATCH_SIZE}`;
const CURSOR = 'must be the value of next in an earlier response';

const text = (max: number): z.ZodString =>
  z
    .string('must be text')
    .max(max, `must be at most ${max} characters`)
    .regex(/\S/, 'must not be empty')
    .refine((given) => !given.includes('\0'), 'must not contain a NUL character');

const name = text(MAX_PASTED_LENGTH)
  .transform((given) => parseAnyAddress(given) ?? given.trim())
  .refine((given) => !/@.*@/s.test(given), 'must be one address or name, and not a list');
const time = text(64).optional();
const limit = z
  .string()
  .regex(/^[1-9]\d*$/, LIMIT)
  .transform(Number)
  .refine((count) => count <= MAX_BATCH_SIZE, LIMIT)
  .default(DEFAULT_LIMIT);

export const secretFilters = z.strictObject({
  open: z
    .union([z.literal(true), z.literal('true')], 'must be true, or left out')
    .optional()
    .describe('Only secrets that someone can still fetch: open_until is set, or a download may be running.'),
  state: z.enum(STATES, `must be one of ${STATES.join(', ')}`).optional(),
  reference: text(400).optional().describe('A substring of the reference, matched case-insensitively.'),
  reader_email: name.optional().describe('The named reader.'),
  since: time.describe('Created at this RFC 3339 time, or later.'),
  creator: name
    .optional()
    .describe("For admins: an address, a key's name, or * for everyone. The default is the caller."),
});

export const listQuery = secretFilters.extend({
  limit,
  cursor: z
    .string()
    .regex(new RegExp(`^\\d{1,17}_${UUID_PATTERN}$`), CURSOR)
    .optional(),
});

export const auditQuery = z.strictObject({
  secret_id: z.guid("must be a secret's id").optional(),
  creator: name.optional(),
  reader_email: name.optional(),
  actor: name.optional(),
  type: z.enum(ENTRY_TYPES, `must be one of ${ENTRY_TYPES.join(', ')}`).optional(),
  since: time.describe('At this RFC 3339 time, or later.'),
  until: time.describe('Before this RFC 3339 time.'),
  limit,
  cursor: z
    .string()
    .regex(/^\d{1,18}$/, CURSOR)
    .default('0'),
});

export const blockFields = z.strictObject({
  name: text(MAX_PASTED_LENGTH).describe('An address, or the name of an API key or a job.'),
});

export const timeIn = (field: string, given: string | undefined): Date | undefined =>
  given === undefined ? undefined : parseTime(given, field);

/** `creator` names whose secrets to match. If it is undefined, everyone's match. */
export function toFilters(given: z.output<typeof secretFilters>, creator: string | undefined): Filters {
  const { open, state, reference, reader_email: readerEmail, since } = given;
  return { open: open ? true : undefined, state, reference, readerEmail, since: timeIn('since', since), creator };
}

export const toCursor = (position: Position | undefined): string | null =>
  position ? `${position.time}_${position.id}` : null;

export function toPosition(cursor: string | undefined): Position | undefined {
  const [time, id] = cursor?.split('_') ?? [];
  return time && id ? { time, id } : undefined;
}
