// The one path that spends a view. Nothing is spent before the plaintext is in hand, and nothing is returned before
// the database has committed it. No lock or connection is held while hashing.
import { hashKey } from '../crypto/codes.js';
import { checkProof, type Lock, type Opened, open, verifyCode } from '../crypto/envelope.js';
import { Abandoned, type Caller } from './caller.js';
import { canonicalId, cleanCode, keying, type SecretContext } from './context.js';
import { type Delivery, prepare, type Undeliverable, type Wanted } from './delivery.js';
import { checkReader, type ReaderProof, type Unproven } from './named-reader.js';
import { type Claim, type ReadStatements, readStatements } from './read-statements.js';
import { eraseRetryCopies } from './receipts.js';
import { allowance } from './sizes.js';

export interface ReadRequest extends Lock, Wanted, ReaderProof {
  id: string;
  /** The `Idempotency-Key`. */
  readerKey?: string | undefined;
  /** The reader will say when the secret has arrived, and so gets the longer window. */
  confirms?: boolean | undefined;
  /** Turns down a new view, though not a replay, if anyone has read the secret since this time. */
  unlessReadSince?: Date | undefined;
}

export type ReadOutcome =
  | { kind: 'revealed'; content: Delivery; viewsLeft: number }
  | { kind: 'not_found' | 'read_since' | 'key_required' | 'wrong_key' | 'not_filled' | 'passphrase_required' }
  | { kind: 'wrong_passphrase'; attemptsLeft: number }
  | Unproven
  | Undeliverable;

const NOT_FOUND = { kind: 'not_found' } as const;

export async function read(context: SecretContext, caller: Caller, request: ReadRequest): Promise<ReadOutcome> {
  const id = canonicalId(request.id);
  const code = cleanCode(request.code);
  try {
    const outcome = id && code ? await attempt(context, caller, { ...request, id, code }) : NOT_FOUND;
    // The secret may exist after all if this database is a standby, or an old copy.
    if (outcome.kind === 'not_found') await context.timeline.verify();
    context.onRead?.(outcome.kind);
    return outcome;
  } catch (error) {
    context.onRead?.(error instanceof Abandoned ? 'abandoned' : 'failed');
    throw error;
  }
}

async function attempt(context: SecretContext, caller: Caller, request: ReadRequest): Promise<ReadOutcome> {
  const { id, code, passphrase, proof, readerKey, unlessReadSince } = request;
  const statements = readStatements(context, caller, id, readerKey ? hashKey(id, readerKey) : null);
  const keys = keying(context, caller, id);

  const found = await statements.find();
  const verified = found && (await verifyCode(keys, found.header, code, found.reader_email));
  if (!found || !verified) return NOT_FOUND;
  const badProof = checkProof(id, verified, proof);
  if (badProof) return { kind: badProof };

  const replaying = found.copy === 'live';
  const goingOn = (request.range?.start ?? 0) > 0;
  if (goingOn && !replaying) return NOT_FOUND;
  if (found.body_size === null) return { kind: 'not_filled' };
  const readSince = unlessReadSince && found.last_read_at && found.last_read_at >= unlessReadSince;
  if (readSince && !replaying) return { kind: 'read_since' };

  const named = found.reader_email;
  const unproven =
    named && !replaying && (await checkReader(context, caller, { id, address: named, verified }, request));
  if (unproven) return unproven;
  if (verified.header.passphrase && !passphrase) return { kind: 'passphrase_required' };

  // Before the passphrase is tried, so that whatever fails here fails alike for a right and a wrong one.
  caller.hold(found.body_size);
  const body = found.small_body ?? (await statements.fetchBody());
  if (!body) return NOT_FOUND;

  const given = { wrappedKey: found.wrapped_key, body, passphrase, proof, readerKey: replaying ? readerKey : '' };
  const opened = await open(keys, verified, given);
  if (caller.gone()) throw new Abandoned();
  if (!opened) return refuseWrongPassphrase(context, statements, request);

  // Only the right passphrase gets this far. So any answer but 404 is a verdict on it, and there are none after the fifth.
  const content = await prepare(context, caller, opened.content, request).catch(async (error) => {
    if (await statements.stillOpen()) throw error;
  });
  if (!content) return NOT_FOUND;
  if ('kind' in content) return (await statements.stillOpen()) ? content : NOT_FOUND;
  if (caller.gone()) throw new Abandoned();

  // These two have skipped what a new view takes: to start at the first byte, and to prove who is reading.
  const mayOnlyReplay = goingOn || (named && replaying);
  const viewsLeft = mayOnlyReplay
    ? await statements.replay()
    : await spend(statements, claimFor(context, request, opened, content.size), found.copy !== 'none', readerKey);
  if (viewsLeft !== undefined) return { kind: 'revealed', content, viewsLeft };
  const mayStartOver = named && replaying && !goingOn && (await statements.stillOpen());
  return mayStartOver ? { kind: 'reader_required', address: named } : NOT_FOUND;
}

async function refuseWrongPassphrase(
  { db }: SecretContext,
  statements: ReadStatements,
  { id, readerKey }: ReadRequest,
): Promise<ReadOutcome> {
  let attemptsLeft = await statements.countWrongPassphrase();
  // As in `spend`: the right passphrase would get a second look for the copy, so a wrong one must too.
  if (readerKey) attemptsLeft ??= await statements.countWrongPassphrase();
  if (attemptsLeft === 0) await eraseRetryCopies(db, id);
  return attemptsLeft === undefined ? NOT_FOUND : { kind: 'wrong_passphrase', attemptsLeft };
}

function claimFor(context: SecretContext, { readerKey, confirms }: ReadRequest, opened: Opened, size: number): Claim {
  const { retryWindow, resumeWindow } = context;
  const seconds = (confirms ? resumeWindow : retryWindow) + allowance(size);
  return {
    copy: readerKey && retryWindow > 0 ? { wrappedKey: opened.retryCopy(readerKey), seconds } : undefined,
    partsSeconds: 'manifest' in opened.content ? resumeWindow + allowance(size) : undefined,
  };
}

/** Returns how many views are left, or nothing if this reader may not have the secret after all. */
async function spend(
  statements: ReadStatements,
  claim: Claim,
  hasCopy: boolean,
  readerKey: string | undefined,
): Promise<number | undefined> {
  if (hasCopy) {
    const viewsLeft = await statements.replay();
    if (viewsLeft !== undefined) return viewsLeft;
    // The window has closed, so the key makes a new read, and its old copy must not stand in the way.
    await statements.dropLapsedCopy();
  }
  const claimed = await statements.claim(claim);
  // A duplicate of this read has spent a view meanwhile, so this can happen at most once for each view.
  if (claimed === 'has_copy') return spend(statements, claim, true, readerKey);
  // The winner may have been this same reader, whose copy only a new statement can see.
  return claimed ?? (readerKey ? statements.replay() : undefined);
}
