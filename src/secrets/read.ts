// The only code path that spends a view. No view is spent before the secret has been decrypted (for a streamed file,
// its first part), and nothing is returned before the database has committed the view. No lock or connection is held
// while hashing.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Opened, open } from '../crypto/envelope.js';
import type { ServerKeys } from '../crypto/server-keys.js';
import { DatabaseError } from '../db/database.js';
import { Abandoned } from '../limits/capacity.js';
import { type Authenticated, authenticate, type Credentials, guessMacs, type Unauthenticated } from './authenticate.js';
import type { Caller } from './context.js';
import { hashing, type SecretContext } from './context.js';
import { type Delivery, type DeliveryOptions, prepare, type Undeliverable } from './delivery.js';
import { eraseRetryCopies, eraseUnneededEnvelope } from './endings.js';
import { checkReader, type ReaderProof, type UnverifiedReader } from './named-reader.js';
import { type Claim, type ReadStatements, readStatements } from './read-statements.js';
import { DatabaseRestored } from './restore-guard.js';
import { transferSeconds } from './sizes.js';

export interface ReadRequest extends Credentials, DeliveryOptions, ReaderProof {
  passphrase?: string | undefined;
  /** The reader will confirm that the secret has arrived, and so gets the longer retry window, RESUME_WINDOW. */
  confirms?: boolean | undefined;
  /** The request continues an earlier read, so it must not spend a view. */
  onlyRepeats?: boolean | undefined;
  /** Refuses a new view, though not a repeated read, if anyone has read the secret since this time. */
  unlessReadSince?: Date | undefined;
}

type Refusal =
  | Unauthenticated
  | UnverifiedReader
  | Undeliverable
  | { kind: 'read_since' | 'not_filled' | 'passphrase_required' }
  | { kind: 'wrong_passphrase'; attemptsLeft: number };

/** `retrySeconds` says for how long this reader can repeat the read. */
export type ReadOutcome = { kind: 'revealed'; content: Delivery; viewsLeft: number; retrySeconds: number } | Refusal;

/** The state that the steps of one authenticated read share. */
interface ReadState {
  context: SecretContext;
  caller: Caller;
  request: ReadRequest;
  serverKeys: ServerKeys;
  secret: Authenticated;
  statements: ReadStatements;
}

/** The plaintext, ready to be sent. */
interface Decrypted {
  opened: Opened;
  content: Delivery;
}

/** The database didn't say whether a claim committed, however often it was sent. The message gives the last cause. */
export class MayHaveSpent extends Error {}

const NOT_FOUND = { kind: 'not_found' } as const;
const RESEND_PAUSE_MS = 250;

export async function read(context: SecretContext, caller: Caller, request: ReadRequest): Promise<ReadOutcome> {
  try {
    const outcome = await context.keyring.use((serverKeys) => attempt(context, caller, request, serverKeys));
    context.onRead?.(outcome.kind);
    return outcome;
  } catch (error) {
    context.onRead?.(error instanceof Abandoned ? 'abandoned' : 'failed');
    throw error;
  }
}

async function attempt(
  context: SecretContext,
  caller: Caller,
  request: ReadRequest,
  serverKeys: ServerKeys,
): Promise<ReadOutcome> {
  const secret = await authenticate(context, caller, request);
  if ('kind' in secret) return secret;
  const reading = { context, caller, request, serverKeys, secret, statements: readStatements(context, caller, secret) };
  const outcome = await (secret.row.retry_copy ? repeatedRead(reading) : newView(reading));
  if (outcome.kind === 'revealed') caller.receives?.(secret.id);
  return outcome;
}

async function newView(reading: ReadState): Promise<ReadOutcome> {
  const refusal = await refuseNewView(reading);
  if (refusal) return refusal;
  const decrypted = await decrypt(reading);
  return 'kind' in decrypted ? decrypted : spendView(reading, decrypted);
}

async function repeatedRead(reading: ReadState): Promise<ReadOutcome> {
  const decrypted = await decrypt(reading);
  if ('kind' in decrypted) return decrypted;
  const repeated = await repeat(reading, decrypted);
  if (repeated) return repeated;
  // The retry window closed during decryption, so this is now a new read and must pass the checks for a new view.
  if (!(await reading.statements.stillOpen())) return NOT_FOUND;
  return (await refuseNewView(reading)) ?? spendView(reading, decrypted);
}

/** Runs the checks that apply to a new view but not to a repeated read. Returns undefined if they all pass. */
async function refuseNewView({ context, caller, request, secret }: ReadState): Promise<Refusal | undefined> {
  const { body_size, last_read_at, reader_email } = secret.row;
  const { range, onlyRepeats, unlessReadSince } = request;
  if (onlyRepeats || (range && range.start > 0)) {
    // A lagging standby may lack this reader's retry copy, so only a writable database may answer 404.
    await context.db.assertWritable();
    return NOT_FOUND;
  }
  if (body_size === null) return { kind: 'not_filled' };
  if (unlessReadSince && last_read_at && last_read_at >= unlessReadSince) return { kind: 'read_since' };
  return reader_email ? checkReader(context, caller, secret, reader_email, request) : undefined;
}

/** Checks any passphrase, and does everything else that can fail before the view is spent. */
async function decrypt(reading: ReadState): Promise<Decrypted | Refusal> {
  const { context, caller, request, serverKeys, secret, statements } = reading;
  const { id, row, verified } = secret;
  const { passphrase, proof } = request;
  if (verified.header.passphrase && !passphrase) return { kind: 'passphrase_required' };

  // These steps run before the passphrase is checked, so that their failures don't reveal whether it is right.
  caller.reserveMemory(row.body_size ?? 0);
  const body = row.small_body ?? (await statements.fetchBody());
  const wrappedKey = row.retry_copy ?? row.wrapped_key;
  if (!body || !wrappedKey) return NOT_FOUND;

  const given = { wrappedKey, body, passphrase, proof, readerKey: row.retry_copy ? request.readerKey : undefined };
  const opened = await open({ ...hashing(context, caller, id), serverKeys }, verified, given);
  if (caller.gone()) throw new Abandoned();
  if ('wrongPassphraseHash' in opened) return refuseWrongPassphrase(reading, opened.wrongPassphraseHash);

  // Only the right passphrase gets this far, so any response other than 404 confirms it. Once five wrong guesses have
  // destroyed the secret, no guess may be confirmed, so every failure below first checks that the secret is still open.
  const content = await prepare(context, caller, opened.content, request).catch(async (error) => {
    if (await statements.stillOpen()) throw error;
  });
  if (!content) return NOT_FOUND;
  if ('kind' in content) return (await statements.stillOpen()) ? content : NOT_FOUND;
  if (caller.gone()) throw new Abandoned();
  return { opened, content };
}

async function refuseWrongPassphrase(
  { context, request: { readerKey }, secret, statements }: ReadState,
  passphraseHash: Buffer,
): Promise<Refusal> {
  const macs = guessMacs(context, secret, 'wrong passphrase', readerKey, passphraseHash);
  let attemptsLeft = await statements.countWrongPassphrase(macs);
  // A concurrent duplicate of this read may just have committed a retry copy, which only a new statement can see.
  // With the right passphrase, `spendView` would find that copy and succeed. A wrong guess must therefore check for
  // the copy too, or it could go uncounted.
  if (readerKey) attemptsLeft ??= await statements.countWrongPassphrase(macs);
  if (attemptsLeft === 0) await eraseRetryCopies(context.db, secret.id);
  return attemptsLeft === undefined ? NOT_FOUND : { kind: 'wrong_passphrase', attemptsLeft };
}

async function repeat({ statements }: ReadState, { content }: Decrypted): Promise<ReadOutcome | undefined> {
  const repeated = await statements.repeat();
  return repeated && { kind: 'revealed', content, viewsLeft: repeated.views_left, retrySeconds: repeated.seconds };
}

function claimFor({ context, request: { readerKey, confirms } }: ReadState, { opened, content }: Decrypted): Claim {
  const { retryWindow, resumeWindow } = context;
  const seconds = (confirms ? resumeWindow : retryWindow) + transferSeconds(content.size);
  return {
    id: randomUUID(),
    copy: readerKey && retryWindow > 0 ? { wrappedKey: opened.retryCopy(readerKey), seconds } : undefined,
    partsSeconds: 'manifest' in opened.content ? resumeWindow + transferSeconds(content.size) : undefined,
  };
}

/** `isResent` says that the same claim was sent before, and may have spent the view. */
async function sendClaim(
  reading: ReadState,
  decrypted: Decrypted,
  claim: Claim,
  isResent: boolean,
): Promise<ReadOutcome> {
  const { context, statements, request, secret } = reading;
  // The claim itself goes first even when it is resent, because an earlier copy that has no effect yet may still commit.
  const result = await statements.claim(claim);
  const claimed = typeof result === 'object' ? result : isResent && (await statements.findClaim(claim));
  if (claimed) {
    // The view is spent, so a failure here must not cost the reader the secret. The sweep then erases the envelope.
    const mayBeUnneeded = claimed.views_left === 0 && claimed.has_envelope && !claim.copy;
    if (mayBeUnneeded) await eraseUnneededEnvelope(context.db, secret.id).catch(() => {});
    const retrySeconds = claim.copy?.seconds ?? 0;
    return { kind: 'revealed', content: decrypted.content, viewsLeft: claimed.views_left, retrySeconds };
  }

  // A concurrent duplicate of this read may have spent the view. Only a new statement can see its retry copy.
  const repeated = request.readerKey ? await repeat(reading, decrypted) : undefined;
  if (repeated) return repeated;
  if (result !== 'has_copy') return NOT_FOUND;
  // The reader's key has an expired retry copy, which blocks the claim. Erase it and claim again. Creating a retry copy
  // spends a view, so `max_views` bounds this recursion.
  await statements.eraseLapsedCopy();
  return sendClaim(reading, decrypted, claim, isResent);
}

/** While the claim's outcome is unknown, only this request can deliver the view, so it sends the claim again. */
async function spendView(reading: ReadState, decrypted: Decrypted): Promise<ReadOutcome> {
  const claim = claimFor(reading, decrypted);
  const deadline = performance.now() + reading.context.resendMs;
  for (let failures = 0; ; failures++) {
    try {
      // The connection may now lead to a restored database, in which another reader's claim is missing.
      if (failures > 0) await reading.context.restoreGuard.verify();
      return await sendClaim(reading, decrypted, claim, failures > 0);
    } catch (error) {
      if (error instanceof DatabaseRestored) throw new MayHaveSpent(error.message);
      if (!(error instanceof DatabaseError) || (failures === 0 && error.rolledBack)) throw error;
      if (failures > 0) await sleep(RESEND_PAUSE_MS);
      if (reading.caller.gone()) throw new Abandoned();
      if (performance.now() > deadline) throw new MayHaveSpent(`${error.message} (${error.code})`);
    }
  }
}
