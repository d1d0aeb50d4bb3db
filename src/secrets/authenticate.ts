// The first step of a read and of a request for a PIN: find the secret, and check the code and any key proof.
import { hashKey } from '../crypto/codes.js';
import { checkProof, type Lock, type Verified, verifyCode } from '../crypto/envelope.js';
import type { Caller } from './caller.js';
import { canonicalId, cleanCode, keying, type SecretContext } from './context.js';
import { canBeFetchedBy } from './life-cycle.js';

/** A larger body is fetched only once the code has proved right. */
const SMALL_BODY_BYTES = 16 * 1024;

/** Matches no copy. With a null, the planner would drop the join's condition, and Citus could no longer route it. */
const NO_KEY = Buffer.alloc(0);

export interface Credentials extends Pick<Lock, 'code' | 'proof'> {
  id: string;
  /** The `Idempotency-Key`. */
  readerKey?: string | undefined;
}

interface Row {
  header: Buffer;
  /** The reader's retry copy while its window is open, and otherwise the secret's own wrapped key. */
  wrapped_key: Buffer;
  window: 'open' | 'closed' | 'none';
  small_body: Buffer | null;
  /** A request has no body until it is answered. */
  body_size: number | null;
  last_read_at: Date | null;
  reader_email: string | null;
}

/** A secret whose link the caller has. */
export interface Authenticated {
  id: string;
  row: Row;
  verified: Verified;
  keyHash: Buffer | null;
}

export type Unauthenticated = { kind: 'not_found' | 'key_required' | 'wrong_key' };

function find(
  { db: { sql, run }, restoreGuard }: SecretContext,
  caller: Caller,
  id: string,
  keyHash: Buffer | null,
): Promise<Row | undefined> {
  return restoreGuard.lookUp((isCurrent) =>
    run(
      sql<Row[]>`
      select s.header, s.last_read_at, s.reader_email, octet_length(s.body) as body_size,
        case when octet_length(s.body) <= ${SMALL_BODY_BYTES} then s.body end as small_body,
        case when c.expires_at > now() then c.wrapped_key else s.wrapped_key end as wrapped_key,
        case when c.expires_at > now() then 'open' when c.id is not null then 'closed' else 'none' end as window,
        ${isCurrent}
      from (select * from secrets where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)}) s
        left join retry_copies c on c.id = s.id and c.key_hash = ${keyHash ?? NO_KEY}`,
      caller.timings,
    ),
  );
}

export async function authenticate(
  context: SecretContext,
  caller: Caller,
  given: Credentials,
): Promise<Authenticated | Unauthenticated> {
  const id = canonicalId(given.id);
  const code = cleanCode(given.code);
  if (!id || !code) {
    // A database that can't be used gets the same answer whatever the request names.
    await context.restoreGuard.verify();
    return { kind: 'not_found' };
  }
  const keyHash = given.readerKey ? hashKey(id, given.readerKey) : null;
  const row = await find(context, caller, id, keyHash);
  const verified = row && (await verifyCode(keying(context, caller, id), row.header, code, row.reader_email));
  if (!row || !verified) return { kind: 'not_found' };
  const badProof = checkProof(id, verified, given.proof);
  return badProof ? { kind: badProof } : { id, row, verified, keyHash };
}
