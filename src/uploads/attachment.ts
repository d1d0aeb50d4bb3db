// The statements that hand a finished upload over to a secret.
import { hashKey } from '../crypto/codes.js';
import { openForSender } from '../crypto/upload-keys.js';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import type { UploadContext } from './context.js';
import type { UploadTicket } from './uploads.js';

/**
 * A part of the statement that stores the secret. It competes for the upload's row with its own repeat, with
 * termination and with the sweeper, and exactly one of them gets the upload.
 */
export function takeUpload(
  { db: { sql }, resumeWindow }: UploadContext,
  { secretId, uploadId, answer }: { secretId: string; uploadId: string; answer: Buffer | null },
): Fragment {
  return sql`
    update uploads set state = 'attached', wrapped_key = null, answer = ${answer},
      keep_until = now() + make_interval(secs => ${resumeWindow})
    where secret_id = ${secretId} and id = ${uploadId} and state = 'open' and keep_until > now()
    returning id`;
}

/** The decrypted answer that `takeUpload` stored, for as long as it is kept. */
export async function findAnswer(
  { db: { sql, run }, serverKeys }: UploadContext,
  { uploadId, uploadKey }: UploadTicket,
): Promise<{ secretId: string; answer: Buffer } | undefined> {
  const [kept] = await run(sql<{ secret_id: string; answer: Buffer }[]>`
    select secret_id, answer from uploads
    where id = ${uploadId} and key_hash = ${hashKey(uploadId, uploadKey)} and answer is not null and keep_until > now()`);
  if (!kept) return undefined;
  const answer = openForSender({ uploadId, uploadKey, serverKeys }, 'upload answer', kept.answer);
  return { secretId: kept.secret_id, answer };
}

/** Makes sure that no upload which exists now can be attached any more. */
export async function dropOpenUploads({ sql, run }: Database): Promise<void> {
  await run(sql`update uploads set state = 'dropped', wrapped_key = null where state = 'open'`);
}
