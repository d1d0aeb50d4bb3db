// The SQL statements that attach a finished upload to a secret.
import { hashKey } from '../crypto/codes.js';
import { openForSender } from '../crypto/upload-keys.js';
import type { Database } from '../db/database.js';
import type { Fragment } from '../db/fragments.js';
import type { UploadContext } from './context.js';
import type { UploadTicket } from './uploads.js';

/**
 * Returns a CTE for the statement that stores the secret. A repeated create, a termination and the sweep may update the
 * same row concurrently. Each requires the state `open`, so exactly one succeeds. `answer` is the encrypted response to
 * the create.
 */
export function markAttached(
  { db: { sql }, resumeWindow }: UploadContext,
  { secretId, uploadId, answer }: { secretId: string; uploadId: string; answer: Buffer | null },
): Fragment {
  return sql`
    update uploads set state = 'attached', wrapped_key = null, answer = ${answer},
      keep_until = now() + make_interval(secs => ${resumeWindow})
    where secret_id = ${secretId} and id = ${uploadId} and state = 'open' and keep_until > now()
    returning id`;
}

/** Returns the decrypted response that `markAttached` stored, until it expires. */
export function findCreateResponse(
  { db: { sql, run }, keyring }: UploadContext,
  { uploadId, uploadKey }: UploadTicket,
): Promise<{ secretId: string; answer: Buffer } | undefined> {
  return keyring.use(async (serverKeys) => {
    const [row] = await run(sql<{ secret_id: string; answer: Buffer }[]>`
      select secret_id, answer from uploads
      where id = ${uploadId} and key_hash = ${hashKey(uploadId, uploadKey)} and answer is not null and keep_until > now()`);
    if (!row) return undefined;
    const answer = openForSender({ uploadId, uploadKey, serverKeys }, 'upload answer', row.answer);
    return { secretId: row.secret_id, answer };
  });
}

/** Drops every open upload, so that none of them can be attached any more. */
export async function dropOpenUploads({ sql, run }: Database): Promise<void> {
  await run(sql`update uploads set state = 'dropped', wrapped_key = null where state = 'open'`);
}
