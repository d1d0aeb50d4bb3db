// A request is a secret whose body arrives later. Its maker reads, watches and revokes it as any other.
import { randomUUID } from 'node:crypto';
import { newCode } from '../crypto/codes.js';
import type { Content } from '../crypto/content.js';
import { lock, sealBody } from '../crypto/envelope.js';
import { fillMac, lockForGiver, type Message, openForGiver, verifyFillCode } from '../crypto/fill.js';
import { FILLED_BY_UPLOAD, KIND } from '../crypto/header.js';
import type { Fragment } from '../db/fragments.js';
import { Abandoned, type Caller } from './caller.js';
import { canonicalId, cleanCode, keying, type SecretContext } from './context.js';
import { admitAndStore, type Created, type Terms } from './create.js';
import { RECEIPT_SECONDS } from './receipts.js';

export interface Requested extends Created {
  fillCode: string;
}

/** A request as the holder of its fill code sees it. */
export interface Asking {
  id: string;
  endToEnd: boolean;
  expiresAt: Date;
  /** Until it is filled. */
  open: { dataKey: Buffer; asked: Message } | undefined;
}

export type FillOutcome = 'filled' | 'already_filled' | 'not_found';

interface Row {
  fill_header: Buffer;
  fill_key: Buffer | null;
  message: Buffer | null;
  expires_at: Date;
}

export async function createRequest(
  context: SecretContext,
  caller: Caller,
  terms: Terms,
  asked: Message,
): Promise<Requested> {
  const id = randomUUID();
  const code = newCode();
  const fillCode = newCode();
  const keys = keying(context, caller, id);
  const cost = context.codeCost;
  const { header, wrappedKey, dataKey } = await lock(keys, { code, proof: terms.proof }, cost, KIND.request);
  const forGiver = await lockForGiver(keys, { fillCode, cost, endToEnd: Boolean(terms.proof), dataKey, asked });
  const envelope = { header, wrappedKey, ...forGiver };
  const size = Buffer.byteLength(JSON.stringify(asked));
  return { ...(await admitAndStore(context, caller, { id, code, terms, envelope, size })), fillCode };
}

/** A request that waits for its answer, or that has had it and still has its receipt. */
export async function findRequest(
  { db, timeline }: SecretContext,
  caller: Caller,
  id: string,
): Promise<Row | undefined> {
  const select = () => db.sql<Row[]>`
    select fill_header, fill_key, message, expires_at from secrets
    where id = ${id} and fill_header is not null and case
      when filled_at is null then state = 'pending' and expires_at > now()
      else coalesce(ended_at, expires_at) > now() - make_interval(secs => ${RECEIPT_SECONDS}) end`;
  const [row] = canonicalId(id) ? await db.run(select(), caller.timings) : [];
  // A standby may not have heard of the request yet. In an old copy, it may have been answered since.
  if (!row || timeline.inDoubt()) await timeline.verify();
  return row;
}

/** Changes nothing. Returns nothing for a wrong fill code, and for a request that ended unfilled. */
export async function openRequest(
  context: SecretContext,
  caller: Caller,
  givenId: string,
  givenCode: string,
): Promise<Asking | undefined> {
  const id = givenId.toLowerCase();
  const code = cleanCode(givenCode);
  const keys = keying(context, caller, id);
  const row = await findRequest(context, caller, id);
  const giver = row && code && (await verifyFillCode(keys, row.fill_header, code));
  if (!row || !giver) return undefined;
  const open = row.fill_key && row.message ? openForGiver(keys, giver, row.fill_key, row.message) : undefined;
  return { id, endToEnd: giver.endToEnd, expiresAt: row.expires_at, open };
}

interface Answer {
  body: Buffer;
  mac: Buffer | null;
  /** If the body is a manifest: its upload, and the statement that takes that. */
  upload?: { id: string; take: Fragment };
}

/**
 * Exactly one fill wins: they take turns on the row, and the first sets filled_at. The same statement closes the fill
 * code's way to the data key, and starts the lifetime again. Returns whether this one won.
 */
export async function storeAnswer(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  id: string,
  { body, mac, upload }: Answer,
): Promise<boolean> {
  // The lifetime is added in UTC, where that doesn't depend on a setting. Otherwise Citus refuses it.
  const { count } = await run(
    sql`
      ${upload ? sql`with taken as (${upload.take})` : sql``}
      update secrets set
        body = decode(${body.toString('base64')}, 'base64'),
        header = ${upload ? FILLED_BY_UPLOAD : Buffer.alloc(0)}::bytea || header, upload_id = ${upload?.id ?? null},
        filled_at = now(), fill_mac = ${mac}, fill_key = null, message = null,
        expires_at = least('9999-12-31T23:59:59.999Z', timezone('UTC',
          date_trunc('milliseconds', timezone('UTC', now()))
          + (timezone('UTC', expires_at) - date_trunc('milliseconds', timezone('UTC', created_at)))))
      where id = ${id} and state = 'pending' and filled_at is null and expires_at > now()
        ${upload ? sql`and exists (select from taken)` : sql``}`,
    caller.timings,
  );
  return count > 0;
}

/** For a fill that stored nothing. It may be the winner's, repeated. */
export async function judgeLateFill(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  id: string,
  mac: Buffer | null,
): Promise<FillOutcome | 'still_open'> {
  // A write that changes nothing, as a reader's replay is: its commit waits until the standby has the fill.
  const [row] = await run(
    sql<{ filled: boolean; same: boolean | null }[]>`
      update secrets set views = views
      where id = ${id} and (filled_at is not null or (state = 'pending' and expires_at > now()))
      returning filled_at is not null as filled, fill_mac = ${mac} as same`,
    caller.timings,
  );
  if (!row) return 'not_found';
  if (!row.filled) return 'still_open';
  return row.same ? 'filled' : 'already_filled';
}

/** With `giverKey`, the winner can repeat its fill and hear that it won. */
export async function fill(
  context: SecretContext,
  caller: Caller,
  { id, open }: Asking,
  content: Content,
  giverKey: string | undefined,
): Promise<FillOutcome> {
  const mac = giverKey ? fillMac(id, giverKey, content) : null;
  if (open) {
    await context.quota?.take(content.bytes.length);
    if (caller.gone()) throw new Abandoned();
    if (await storeAnswer(context, caller, id, { body: sealBody(id, open.dataKey, content), mac })) return 'filled';
  }
  const outcome = await judgeLateFill(context, caller, id, mac);
  return outcome === 'still_open' ? 'not_found' : outcome;
}
