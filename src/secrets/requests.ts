// A request is a secret whose body is supplied later, by a giver who fills it with the fill code. The request's creator
// reads, watches and revokes it like any other secret.
import { randomUUID } from 'node:crypto';
import { newCode } from '../crypto/codes.js';
import type { Content } from '../crypto/content.js';
import { lock, sealBody } from '../crypto/envelope.js';
import { fillMacs, lockForGiver, type Message, openForGiver, verifyFillCode } from '../crypto/fill.js';
import { FILLED_BY_UPLOAD, KIND } from '../crypto/header.js';
import type { Fragment } from '../db/fragments.js';
import { Abandoned } from '../limits/capacity.js';
import type { Caller } from './context.js';
import { canonicalId, cleanCode, refuseBlockedCreator, type SecretContext, withKeying } from './context.js';
import { admitAndStore, type Created, type NewCredentials, type Terms } from './create.js';
import { describeCaller, events, REPORTED } from './events.js';
import { AWAITS_ANSWER, ERASE_ON_ANSWER, HAS_RECEIPT } from './life-cycle.js';

export interface Requested extends Created {
  fillCode: string;
}

/** A request whose fill code has been verified. */
export interface VerifiedRequest {
  id: string;
  endToEnd: boolean;
  expiresAt: Date;
  fillHash: Buffer;
  /** The data key and the request's message. They are undefined once the request is filled. */
  open: { dataKey: Buffer; asked: Message } | undefined;
}

export type FillOutcome = 'filled' | 'already_filled' | 'not_found';

interface Row {
  fill_header: Buffer;
  fill_key: Buffer | null;
  fill_message: Buffer | null;
  expires_at: Date;
}

export async function createRequest(
  context: SecretContext,
  caller: Caller,
  terms: Terms,
  asked: Message,
  { id = randomUUID(), code = newCode(), fillCode = newCode(), manageToken }: Partial<NewCredentials> = {},
): Promise<Requested> {
  await refuseBlockedCreator(context.blocks, terms.creator);
  await context.restoreGuard.beforeStoring();
  const cost = context.codeCost;
  return withKeying(context, caller, id, async (keying) => {
    const { header, wrappedKey, dataKey } = await lock(keying, { code, proof: terms.proof }, cost, KIND.request);
    const forGiver = await lockForGiver(keying, { fillCode, cost, endToEnd: Boolean(terms.proof), dataKey, asked });
    const envelope = { header, wrappedKey, ...forGiver };
    const size = Buffer.byteLength(JSON.stringify(asked));
    return { ...(await admitAndStore(context, caller, { id, code, manageToken, terms, envelope, size })), fillCode };
  });
}

/** Finds a request that can still be filled, or that was filled and still has its receipt. */
export async function findRequest(context: SecretContext, caller: Caller, givenId: string): Promise<Row | undefined> {
  const { sql, run } = context.db;
  const id = canonicalId(givenId);
  if (!id) return undefined;
  return context.restoreGuard.lookUp((isCurrent) =>
    run(
      sql<Row[]>`
      select fill_header, fill_key, fill_message, expires_at, ${isCurrent} from secrets
      where id = ${id} and fill_header is not null
        and (${AWAITS_ANSWER.in(sql)} or (filled_at is not null and ${HAS_RECEIPT.in(sql)}))`,
      caller.timings,
    ),
  );
}

/**
 * Verifies the fill code and decrypts the request's message, without writing to the request. Returns undefined for a
 * wrong fill code, and for a request that ended without being filled.
 */
export function openRequest(
  context: SecretContext,
  caller: Caller,
  givenId: string,
  givenCode: string,
): Promise<VerifiedRequest | undefined> {
  const id = givenId.toLowerCase();
  const code = cleanCode(givenCode);
  return withKeying(context, caller, id, async (keying) => {
    const row = await findRequest(context, caller, id);
    const giver = row && code && (await verifyFillCode(keying, row.fill_header, code));
    if (!row || !giver) return undefined;
    const open =
      row.fill_key && row.fill_message ? openForGiver(keying, giver, row.fill_key, row.fill_message) : undefined;
    return { id, endToEnd: giver.endToEnd, expiresAt: row.expires_at, fillHash: giver.fillHash, open };
  });
}

/** Returns the MACs that identify a repeat of this fill. `giverKey` is the fill's `Idempotency-Key`. */
export function fillMacsFor(
  { keyring }: SecretContext,
  { id, fillHash }: VerifiedRequest,
  giverKey: string | undefined,
  content: Content,
): Buffer[] {
  return giverKey ? fillMacs({ id, serverKeys: keyring }, fillHash, giverKey, content) : [];
}

interface Fill {
  body: Buffer;
  macs: Buffer[];
  /** If the body is a manifest, this has the upload's id and the statement that marks the upload as attached. */
  upload?: { id: string; attachStatement: Fragment };
}

/**
 * Stores a fill, and returns whether it was the first. Concurrent fills wait for the row's lock, and the first sets
 * `filled_at`, so exactly one succeeds. The same statement erases the giver's copy of the data key, and restarts the
 * secret's lifetime.
 */
export async function storeFill(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  id: string,
  { body, macs, upload }: Fill,
): Promise<boolean> {
  // The lifetime is added in UTC, because Citus refuses an expression that depends on the session's time zone.
  const { count } = await run(
    sql`
      with ${upload ? sql`taken as (${upload.attachStatement}),` : sql``}
      changed as (
        update secrets set
          body = decode(${body.toString('base64')}, 'base64'),
          header = ${upload ? FILLED_BY_UPLOAD : Buffer.alloc(0)}::bytea || header, upload_id = ${upload?.id ?? null},
          filled_at = now(), fill_mac = ${macs[0] ?? null}, ${ERASE_ON_ANSWER.in(sql)},
          expires_at = least('9999-12-31T23:59:59.999Z', timezone('UTC',
            date_trunc('milliseconds', timezone('UTC', now()))
            + (timezone('UTC', expires_at) - date_trunc('milliseconds', timezone('UTC', created_at)))))
        where id = ${id} and ${AWAITS_ANSWER.in(sql)} ${upload ? sql`and exists (select from taken)` : sql``}
        returning ${REPORTED.in(sql)}
      ), ${events(sql, { types: sql`array['request.filled']`, caller: describeCaller(caller) })}
      select from changed`,
    caller.timings,
  );
  return count > 0;
}

/** Returns the outcome of a fill that stored nothing. A repeat of the successful fill gets `filled` again. */
export async function outcomeOfUnstoredFill(
  { db: { sql, run } }: SecretContext,
  caller: Caller,
  id: string,
  macs: Buffer[],
): Promise<FillOutcome | 'still_open'> {
  // This is a no-op update and not a select, so that its commit waits until a synchronous standby has the fill.
  const [row] = await run(
    sql<{ filled: boolean; same: boolean | null }[]>`
      update secrets set views = views
      where id = ${id} and (filled_at is not null or ${AWAITS_ANSWER.in(sql)})
      returning filled_at is not null as filled,
        encode(fill_mac, 'hex') = any(${macs.map((mac) => mac.toString('hex'))}::text[]) as same`,
    caller.timings,
  );
  if (!row) return 'not_found';
  if (!row.filled) return 'still_open';
  return row.same ? 'filled' : 'already_filled';
}

/** Fills a request. With `giverKey`, the `Idempotency-Key`, a repeat of the successful fill succeeds too. */
export async function fill(
  context: SecretContext,
  caller: Caller,
  verified: VerifiedRequest,
  content: Content,
  giverKey: string | undefined,
): Promise<FillOutcome> {
  const { id, open } = verified;
  const macs = fillMacsFor(context, verified, giverKey, content);
  if (open) {
    context.quota?.take(content.bytes.length);
    if (caller.gone()) throw new Abandoned();
    if (await storeFill(context, caller, id, { body: sealBody(id, open.dataKey, content), macs })) return 'filled';
  }
  const outcome = await outcomeOfUnstoredFill(context, caller, id, macs);
  return outcome === 'still_open' ? 'not_found' : outcome;
}
