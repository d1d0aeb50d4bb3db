// The first step of reading a secret or asking for a PIN: find the row, and verify the code and the link key's proof.
import { hashKey } from '../crypto/codes.js';
import { checkProof, type ReaderCredentials, type Verified, verifyCode } from '../crypto/envelope.js';
import { type Caller, canonicalId, cleanCode, hashing, type SecretContext } from './context.js';
import { recordRefusal } from './events.js';
import { canBeFetchedBy, windowOf } from './life-cycle.js';

/** A larger body is fetched only after the code has been verified. */
const SMALL_BODY_BYTES = 16 * 1024;

export interface Credentials extends Pick<ReaderCredentials, 'code' | 'proof'> {
  id: string;
  /** The request's `Idempotency-Key`. */
  readerKey?: string | undefined;
}

interface Row {
  header: Buffer;
  /** The wrapped data key, which is erased when the last view is spent. */
  wrapped_key: Buffer | null;
  /** The data key as it was wrapped for this reader, if their retry window is open. */
  retry_copy: Buffer | null;
  small_body: Buffer | null;
  /** A request has no body until it is answered. */
  body_size: number | null;
  last_read_at: Date | null;
  reader_email: string | null;
}

/** A secret for which the caller has given the right code and, if it is end to end, the right proof. */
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
  const retryCopy = keyHash ? sql`(select r.wrapped_key ${windowOf(sql, id, keyHash)})` : sql`null`;
  return restoreGuard.lookUp((isCurrent) =>
    run(
      sql<Row[]>`
        select header, wrapped_key, ${retryCopy} as retry_copy, last_read_at, reader_email,
          octet_length(body) as body_size, case when octet_length(body) <= ${SMALL_BODY_BYTES} then body end as small_body,
          ${isCurrent}
        from secrets where id = ${id} and ${canBeFetchedBy(sql, id, keyHash)}`,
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
    // If the database is unusable or was restored, a malformed id or code gets the same error as a valid one.
    await context.restoreGuard.verify();
    return { kind: 'not_found' };
  }
  const keyHash = given.readerKey ? hashKey(id, given.readerKey) : null;
  const row = await find(context, caller, id, keyHash);
  const verified = row && (await verifyCode(hashing(context, caller, id), row.header, code, row.reader_email));
  if (!row || !verified) return { kind: 'not_found' };
  const badProof = checkProof(id, verified, given.proof);
  if (!badProof) return { id, row, verified, keyHash };
  await recordRefusal(context.db, caller, id, badProof);
  return { kind: badProof };
}

/**
 * A client repeats a request if the response was lost. A wrong guess in that request must still count only once.
 *
 * Returns the MACs that identify a repeat of this guess. There is one for each server key, and the first is the one to
 * store. There are none without a reader's key. Testing a guess against a stored MAC needs the code, the reader's key
 * and a server key.
 */
export function guessMacs(
  { keyring }: SecretContext,
  { id, verified }: Authenticated,
  label: 'wrong passphrase' | 'wrong pin',
  readerKey: string | undefined,
  guess: Buffer | string,
): string[] {
  if (!readerKey) return [];
  return keyring.macs(label, id, [verified.codeHash, readerKey, guess]).map((mac) => mac.toString('hex'));
}
