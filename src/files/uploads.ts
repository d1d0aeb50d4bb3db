// Manages an upload until it is attached to a secret: its row, its key and its length.
import { randomBytes, randomUUID } from 'node:crypto';
import { hashKey } from '../crypto/codes.js';
import type { Manifest, Run } from '../crypto/manifest.js';
import { sizeOf } from '../crypto/manifest.js';
import { EnvelopeError } from '../crypto/primitives.js';
import type { ServerKeys } from '../crypto/server-keys.js';
import { lengthMac, openForSender, sealForSender } from '../crypto/upload-keys.js';
import type { Database } from '../db/database.js';
import { deleteParts, MARKER_FILE } from './cleanup.js';
import { PART_BYTES, type UploadContext } from './context.js';
import { FileStoreError } from './stores/file-store.js';

const MAX_OPEN_UPLOADS_PER_REQUEST = 3;

/** An upload's id, and the upload key that proves that the caller owns it. */
export interface UploadTicket {
  uploadId: string;
  uploadKey: string;
}

/** An upload that still accepts bytes, or is complete and waits to be attached. */
export interface OpenUpload {
  uploadId: string;
  /** The id of the secret that it will become, or of the request that it will fill. */
  secretId: string;
  forRequest: boolean;
  fileKey: Buffer;
  received: number;
  length: number | undefined;
  runs: number;
  keepUntil: Date;
}

interface Row {
  secret_id: string;
  for_request: boolean;
  wrapped_key: Buffer;
  received: number;
  length: number | null;
  length_mac: Buffer | null;
  runs: number;
  keep_until: Date;
}

export async function beginUpload(
  uploads: UploadContext,
  { uploadKey, length, requestId }: { uploadKey: string; length: number | undefined; requestId?: string | undefined },
): Promise<OpenUpload> {
  const { db, store, keyring, quota, resumeWindow } = uploads;
  const uploadId = randomUUID();
  await quota.checkUpload({ uploadId, length }, 0, 1);
  const secretId = requestId ?? randomUUID();
  const forRequest = requestId !== undefined;
  const fileKey = randomBytes(32);

  // The row is inserted before anything is written to the store, so a folder without a row can always be deleted.
  const [{ keep_until: keepUntil }] = await keyring.use((serverKeys) =>
    db.run(db.sql<[{ keep_until: Date }]>`
      insert into uploads (secret_id, id, for_request, keep_until, length, length_mac, key_hash, wrapped_key)
      values (
        ${secretId}, ${uploadId}, ${forRequest}, now() + make_interval(secs => ${resumeWindow}),
        ${length ?? null}, ${length === undefined ? null : lengthMac(uploadId, fileKey, length)},
        ${hashKey(uploadId, uploadKey)}, ${sealForSender({ uploadId, uploadKey, serverKeys }, 'upload wrap', fileKey)})
      returning keep_until`),
  );
  const upload = { uploadId, secretId, forRequest, fileKey, received: 0, length, runs: 0, keepUntil };
  try {
    await store.put(`${uploadId}/${MARKER_FILE}`, Buffer.alloc(0));
  } catch (error) {
    await drop(uploads, upload);
    throw error;
  }

  if (forRequest) {
    // This runs after the insert has committed, so that the last of several concurrent uploads sees them all.
    await db.run(db.sql`
      update uploads set state = 'dropped', wrapped_key = null
      where secret_id = ${secretId} and state = 'open' and id in (
        select id from uploads where secret_id = ${secretId} and state = 'open'
        order by created_at desc, id offset ${MAX_OPEN_UPLOADS_PER_REQUEST})`);
  }
  return upload;
}

/** Returns undefined for an unknown id, a wrong key, and an upload that has expired or been attached. */
export function findUpload({ db, keyring }: UploadContext, ticket: UploadTicket): Promise<OpenUpload | undefined> {
  return keyring.use((serverKeys) => findAndUnwrap(db, serverKeys, ticket));
}

async function findAndUnwrap(
  db: Database,
  serverKeys: ServerKeys,
  ticket: UploadTicket,
): Promise<OpenUpload | undefined> {
  const { uploadId, uploadKey } = ticket;
  const [row] = await db.run(db.sql<Row[]>`
    select secret_id, for_request, wrapped_key, received::float8, length::float8, length_mac, runs, keep_until
    from uploads
    where id = ${uploadId} and key_hash = ${hashKey(uploadId, uploadKey)} and state = 'open' and keep_until > now()`);
  if (!row) {
    // A read-only database may be a standby that hasn't received the upload's row yet.
    await db.assertWritable();
    return undefined;
  }
  const fileKey = openForSender({ ...ticket, serverKeys }, 'upload wrap', row.wrapped_key);
  if (row.length !== null && !row.length_mac?.equals(lengthMac(uploadId, fileKey, row.length))) {
    throw new EnvelopeError('damaged', "the upload's stored length fails authentication");
  }
  return {
    uploadId,
    secretId: row.secret_id,
    forRequest: row.for_request,
    fileKey,
    received: row.received,
    length: row.length ?? undefined,
    runs: row.runs,
    keepUntil: row.keep_until,
  };
}

/**
 * Throws unless the upload was begun in this node's store. A node with a different FILE_STORE would otherwise write
 * parts where the other nodes can't find them.
 */
export async function assertSameStore({ store }: UploadContext, { uploadId }: OpenUpload): Promise<void> {
  if (!(await store.get(`${uploadId}/${MARKER_FILE}`, Buffer.alloc(0)))) {
    throw new FileStoreError('an upload was begun in another store; FILE_STORE must be the same for all nodes');
  }
}

/** Sets a deferred length. Returns false if the upload already has a different length, or more bytes than this. */
export async function declareLength({ db }: UploadContext, upload: OpenUpload, length: number): Promise<boolean> {
  const { uploadId, secretId, fileKey } = upload;
  const { count } = await db.run(db.sql`
    update uploads set length = ${length}, length_mac = ${lengthMac(uploadId, fileKey, length)}
    where secret_id = ${secretId} and id = ${uploadId} and state = 'open'
      and (length is null or length = ${length}) and received <= ${length}`);
  return count > 0;
}

async function drop({ db, quota }: UploadContext, { uploadId, secretId }: OpenUpload): Promise<boolean> {
  quota.release(uploadId);
  const { count } = await db.run(db.sql`
    update uploads set state = 'dropped', wrapped_key = null
    where secret_id = ${secretId} and id = ${uploadId} and state = 'open'`);
  return count > 0;
}

/** Drops an upload and deletes its parts. Returns false if the upload was already attached or dropped. */
export async function terminateUpload(uploads: UploadContext, upload: OpenUpload): Promise<boolean> {
  if (!(await drop(uploads, upload))) return false;
  // The upload's key has been erased, so if this fails, the sweep can delete the parts later.
  await deleteParts(uploads, [upload]).catch(() => {});
  return true;
}

/**
 * Builds the manifest of a complete upload. Returns undefined if the upload has been dropped since it was looked up.
 */
export async function manifestOf({ db }: UploadContext, upload: OpenUpload): Promise<Manifest | undefined> {
  const { uploadId, secretId, fileKey, length } = upload;
  const runs = await db.run(db.sql<Run[]>`
    select id, size::float8 from upload_runs where secret_id = ${secretId} and upload_id = ${uploadId} order by start`);
  if (runs.length === 0) return undefined;
  if (sizeOf({ runs }) !== length) throw new EnvelopeError('damaged', "the upload's runs don't add up to its length");
  return { uploadId, fileKey, partBytes: PART_BYTES, runs: [...runs] };
}
