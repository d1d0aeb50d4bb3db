// Turns a finished upload into a secret. One statement stores the secret and marks the upload as attached, so both
// happen or neither does.
import { newCode, newManageToken, sha256 } from '../crypto/codes.js';
import type { Label, Uploaded } from '../crypto/content.js';
import { lock, sealBody } from '../crypto/envelope.js';
import { KIND } from '../crypto/header.js';
import { sizeOf } from '../crypto/manifest.js';
import { sealForSender } from '../crypto/upload-keys.js';
import { findCreateResponse, markAttached } from '../files/attachment.js';
import type { UploadContext } from '../files/context.js';
import { loadSpan } from '../files/download.js';
import { beginUpload, findUpload, manifestOf, type OpenUpload, type UploadTicket } from '../files/uploads.js';
import type { Caller } from './context.js';
import { refuseBlockedCreator, type SecretContext, withKeying } from './context.js';
import type { Created, Terms } from './create.js';
import { events } from './events.js';
import { createdEvents, insertInto } from './insert.js';
import { canonicalName } from './names.js';
import { type FillOutcome, fillMacsFor, outcomeOfUnstoredFill, storeFill, type VerifiedRequest } from './requests.js';
import { withinLimit } from './sizes.js';

export const AGE_START = 'age-encryption.org/v1\n';

export interface Attachment extends UploadTicket, Label {
  /** The setting MAX_FILE_BYTES. */
  limit: number;
}

/** The reasons why an upload can't be attached. In each case nothing has changed. */
export type Unattachable =
  { kind: 'unknown' | 'unfinished' | 'empty' | 'made_for_another' | 'not_age' } | { kind: 'too_large'; size: number };

export type Attached = Created & Pick<Terms, 'maxViews' | 'readerEmail'>;

const UNKNOWN = { kind: 'unknown' } as const;

/** Begins an upload that will become a secret or fill a request. */
export async function startUpload(
  { restoreGuard, blocks }: SecretContext,
  uploads: UploadContext,
  { creator, ...given }: Parameters<typeof beginUpload>[1] & { creator?: string | null },
): Promise<OpenUpload> {
  await refuseBlockedCreator(blocks, creator);
  await restoreGuard.beforeStoring();
  return beginUpload(uploads, given);
}

/** Checks that the upload is complete and may be attached here, and returns the content that the secret will store. */
async function validateUpload(
  uploads: UploadContext,
  { limit, filename, endToEnd, ...ticket }: Attachment,
  requestId: string | undefined,
): Promise<{ secretId: string; content: Uploaded } | Unattachable> {
  const upload = await findUpload(uploads, ticket);
  if (!upload) return UNKNOWN;
  if (requestId !== (upload.forRequest ? upload.secretId : undefined)) return { kind: 'made_for_another' };
  if (upload.received !== upload.length) return { kind: 'unfinished' };
  if (upload.length === 0) return { kind: 'empty' };
  if (!withinLimit(upload.length, endToEnd, limit)) return { kind: 'too_large', size: upload.length };
  const manifest = await manifestOf(uploads, upload);
  if (!manifest) return UNKNOWN;

  // Reading the first bytes also proves that the parts are in this node's file store before the create succeeds.
  const span = { start: 0, end: Math.min(AGE_START.length, sizeOf(manifest)) };
  const start = await loadSpan(uploads, manifest, span).catch(async (error) => {
    // If the upload has ended in the meantime, its parts may have been deleted, which isn't a failure of the store.
    if (await findUpload(uploads, ticket)) throw error;
  });
  if (!start) return UNKNOWN;
  // Refuse anything but an age file, so that nobody stores plaintext in the belief that it is encrypted end to end.
  if (endToEnd && start.toString('latin1') !== AGE_START) return { kind: 'not_age' };
  return { secretId: upload.secretId, content: { manifest, filename, ...(endToEnd && { endToEnd }) } };
}

/** The caller who attaches an upload. An unnamed API key has no `creator`, so the key itself identifies the caller. */
export interface Attacher {
  creator: string | null;
  unnamedKey?: string | undefined;
}

/** A hash that binds the stored response to the unnamed API key, if any, that sent the create. */
const apiKeyHash = ({ unnamedKey = '' }: Attacher, { uploadKey }: UploadTicket): string =>
  sha256(`${uploadKey}:${unnamedKey}`).toString('hex');

/** Returns the response to the create that attached this upload. Only the same creator gets it, for RESUME_WINDOW. */
export async function earlierCreateResponse(
  uploads: UploadContext,
  ticket: UploadTicket,
  attacher: Attacher,
): Promise<Attached | undefined> {
  const { sql, run } = uploads.db;
  const stored = await findCreateResponse(uploads, ticket);
  if (!stored) return undefined;
  // This is a no-op update and not a select, so that its commit waits until a synchronous standby has the secret.
  const [secret] = await run(sql<
    { expires_at: Date; max_views: number; creator: string | null; reader_email: string | null }[]
  >`
    update secrets set views = views where id = ${stored.secretId} returning expires_at, max_views, creator, reader_email`);
  if (!secret || canonicalName(secret.creator ?? '') !== canonicalName(attacher.creator ?? '')) return undefined;
  const { code, manage_token: manageToken, key_check } = JSON.parse(stored.answer.toString());
  if (key_check !== apiKeyHash(attacher, ticket)) return undefined;
  const terms = { maxViews: secret.max_views, readerEmail: secret.reader_email ?? undefined };
  return { id: stored.secretId, code, manageToken, expiresAt: secret.expires_at, ...terms };
}

interface FromUpload extends Pick<Attacher, 'unnamedKey'> {
  terms: Terms;
  passphrase: string | undefined;
  attachment: Attachment;
}

/** A repeated create gets the response of the first one, whatever its other fields say. */
export async function createFromUpload(
  context: SecretContext,
  caller: Caller,
  uploads: UploadContext,
  { terms, passphrase, attachment, unnamedKey }: FromUpload,
): Promise<Attached | Unattachable> {
  const { db, restoreGuard } = context;
  const { uploadId, uploadKey } = attachment;
  const attacher = { creator: terms.creator, unnamedKey };
  await refuseBlockedCreator(context.blocks, terms.creator);
  await restoreGuard.beforeStoring();
  const validated = await validateUpload(uploads, attachment, undefined);
  if (validated === UNKNOWN) return (await earlierCreateResponse(uploads, attachment, attacher)) ?? UNKNOWN;
  if ('kind' in validated) return validated;

  const id = validated.secretId;
  const code = newCode();
  const manageToken = newManageToken();
  const given = { code, passphrase, proof: terms.proof, readerEmail: terms.readerEmail };
  const response = Buffer.from(
    JSON.stringify({ code, manage_token: manageToken, key_check: apiKeyHash(attacher, attachment) }),
  );

  const [stored] = await withKeying(context, caller, id, async (keying) => {
    const { header, wrappedKey, dataKey } = await lock(keying, given, context.codeCost, KIND.upload);
    const envelope = { header, wrappedKey, body: sealBody(id, dataKey, validated.content) };
    const row = { id, terms, envelope, tokenHash: sha256(manageToken), uploadId, caller };
    const answer = sealForSender({ uploadId, uploadKey, serverKeys: keying.serverKeys }, 'upload answer', response);
    return db.run(
      db.sql<{ expires_at: Date }[]>`
        with taken as (${markAttached(uploads, { secretId: id, uploadId, answer })}),
        ${insertInto(db.sql, [row], db.sql`exists (select from taken)`)},
        ${events(db.sql, createdEvents(db.sql, [row]))}
        select expires_at from changed`,
      caller.timings,
    );
  });
  if (!stored) return (await earlierCreateResponse(uploads, attachment, attacher)) ?? UNKNOWN;
  return {
    id,
    code,
    manageToken,
    expiresAt: stored.expires_at,
    maxViews: terms.maxViews,
    readerEmail: terms.readerEmail,
  };
}

export async function fillFromUpload(
  context: SecretContext,
  caller: Caller,
  uploads: UploadContext,
  {
    verified,
    attachment,
    giverKey,
  }: { verified: VerifiedRequest; attachment: Attachment; giverKey: string | undefined },
): Promise<FillOutcome | Unattachable> {
  const { id, open } = verified;
  const { uploadId, filename } = attachment;
  // The MAC covers the upload's id instead of the content, because the parts' key has been erased by the time a repeat
  // arrives.
  const macs = fillMacsFor(context, verified, giverKey, { bytes: Buffer.from(`upload ${uploadId}`), filename });

  if (open) {
    const validated = await validateUpload(uploads, attachment, id);
    if ('kind' in validated && validated !== UNKNOWN) return validated;
    if ('content' in validated) {
      // If another fill wins, the upload is still marked as attached. No secret refers to it, so the sweep deletes it.
      const upload = {
        id: uploadId,
        attachStatement: markAttached(uploads, { secretId: id, uploadId, answer: null }),
      };
      const body = sealBody(id, open.dataKey, validated.content);
      if (await storeFill(context, caller, id, { body, macs, upload })) return 'filled';
    }
  }
  const outcome = await outcomeOfUnstoredFill(context, caller, id, macs);
  return outcome === 'still_open' ? UNKNOWN : outcome;
}
