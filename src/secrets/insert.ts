// Inserts secrets. Small ones that arrive at the same time share one statement. The rows are sent as one JSON value, so
// that one prepared statement serves any number of them.
import type { Sql } from 'postgres';
import { batched } from '../db/batch.js';
import type { Fragment } from '../db/fragments.js';
import type { Caller, SecretContext } from './context.js';
import { type Events, REPORTED, type Reporting, runReported } from './events.js';

/** The options that a secret and a request have in common. */
export interface Terms {
  /** Either a time, or a number of seconds from now by the database's clock. */
  expires: Date | number;
  maxViews: number;
  proof: string | undefined;
  creator: string | null;
  reference: string | null;
  notifyEmail: string | null;
  /** A request never has a named reader. */
  readerEmail?: string | undefined;
}

/** The encrypted columns. A secret has a body, and a request has the last three fields instead. */
export interface Envelope {
  header: Buffer;
  wrappedKey: Buffer;
  body?: Buffer;
  fillHeader?: Buffer;
  fillKey?: Buffer;
  message?: Buffer;
}

export interface NewRow {
  id: string;
  terms: Terms;
  envelope: Envelope;
  tokenHash: Buffer;
  uploadId?: string;
  caller: Caller;
}

const base64 = (bytes: Buffer | undefined): string | undefined => bytes?.toString('base64');

function toRecord({ id, terms, envelope, tokenHash, uploadId }: NewRow, withBody: boolean): object {
  const { expires } = terms;
  return {
    id,
    at: expires instanceof Date ? expires : undefined,
    seconds: expires instanceof Date ? undefined : expires,
    max_views: terms.maxViews,
    creator: terms.creator,
    reference: terms.reference,
    notify_email: terms.notifyEmail,
    reader_email: terms.readerEmail,
    upload_id: uploadId,
    token_hash: base64(tokenHash),
    header: base64(envelope.header),
    wrapped_key: base64(envelope.wrappedKey),
    body: withBody ? base64(envelope.body) : undefined,
    fill_header: base64(envelope.fillHeader),
    fill_key: base64(envelope.fillKey),
    message: base64(envelope.message),
  };
}

/**
 * Returns the CTE `changed`, which inserts the rows if `condition` holds.
 * PostgreSQL is slow to parse megabytes of JSON, so the body of a single row is sent as a separate parameter.
 */
export function insertInto(sql: Sql, rows: NewRow[], condition: Fragment): Fragment {
  const alone = rows.length === 1;
  const records = JSON.stringify(rows.map((row) => toRecord(row, !alone)));
  const onlyBody = (alone && base64(rows[0]?.envelope.body)) || null;
  return sql`
    changed as (
      insert into secrets (
        id, expires_at, max_views, creator, reference, notify_email, reader_email, upload_id,
        manage_token_hash, header, wrapped_key, body, fill_header, fill_key, fill_message
      )
      select id, coalesce(at, date_trunc('milliseconds', now()) + make_interval(secs => seconds)), max_views,
        creator, reference, notify_email, reader_email, upload_id,
        decode(token_hash, 'base64'), decode(header, 'base64'), decode(wrapped_key, 'base64'),
        decode(coalesce(body, ${onlyBody}), 'base64'),
        decode(fill_header, 'base64'), decode(fill_key, 'base64'), decode(message, 'base64')
      from json_to_recordset(${records}::text::json) as given (
        id uuid, at timestamptz, seconds float8, max_views smallint,
        creator text, reference text, notify_email text, reader_email text, upload_id uuid,
        token_hash text, header text, wrapped_key text, body text, fill_header text, fill_key text, message text
      )
      where ${condition}
      returning ${REPORTED.in(sql)}
    )`;
}

export function createdEvents(sql: Sql, rows: NewRow[]): Events {
  const callers = JSON.stringify(Object.fromEntries(rows.map(({ id, caller }) => [id, caller.describe?.()])));
  return { types: sql`array['secret.created']`, caller: sql`((select ${callers}::text::jsonb) -> id::text)` };
}

/** A larger body gets a statement of its own, so that it doesn't delay the others. */
const BATCHED_BYTES = 32 * 1024;

/** Returns each row's expiry time. */
async function insertRows(context: SecretContext, rows: NewRow[], timings?: Caller['timings']): Promise<Date[]> {
  const { sql } = context.db;
  const statement = ({ condition, ctes }: Reporting) => sql<{ id: string; expires_at: Date }[]>`
    with ${insertInto(sql, rows, condition)} ${ctes} select id, expires_at from changed`;
  const stored = await runReported(context, statement, () => createdEvents(sql, rows), timings);
  return rows.map((row) => stored.find(({ id }) => id === row.id)?.expires_at as Date);
}

const insertInBatch = batched(insertRows);

/** Returns the row's expiry time. `size` is the size of its content. */
export async function insertRow(context: SecretContext, row: NewRow, size: number): Promise<Date> {
  const { timings } = row.caller;
  if (size <= BATCHED_BYTES) return insertInBatch(context, row, timings);
  const [expiresAt] = await insertRows(context, [row], timings);
  return expiresAt as Date;
}
