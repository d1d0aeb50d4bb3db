// Appends the body of one PUT or PATCH to an upload, as one run of parts. The upload's offset in the database advances
// past a part only once that part is durable in the store.
import { randomBytes } from 'node:crypto';
import { RUN_ID_BYTES } from '../crypto/manifest.js';
import { beginPart, partName } from '../crypto/parts.js';
import { BOX_OVERHEAD, type BoxWriter } from '../crypto/primitives.js';
import { openPartBuffers } from './buffers.js';
import { PART_BYTES, type UploadContext } from './context.js';
import type { OpenUpload } from './uploads.js';

/** The offset is committed at most this often, so that a fast upload doesn't cost one commit for each part. */
const COMMIT_EVERY_MS = 100;

/** Another request has appended to the upload first, or the upload has ended. */
export class OffsetConflict extends Error {}

export interface RunWriter {
  /** Applies backpressure while the store is slower than the client. */
  write(bytes: Buffer): Promise<void>;
  /** Stores the remaining bytes, and returns the upload's new state. */
  end(): Promise<OpenUpload>;
  /** Call this after any failure. The bytes up to the committed offset are kept. */
  abandon(): Promise<void>;
}

/**
 * Advances the upload's offset to `end`, provided that it is still `from`, so that only one of two requests for the
 * same offset wins. Returns the upload's new expiry time, or undefined for the request that lost.
 */
async function commitOffset(
  { db, resumeWindow }: UploadContext,
  { secretId, uploadId, received: runStart }: OpenUpload,
  runId: Buffer,
  { from, end }: { from: number; end: number },
): Promise<Date | undefined> {
  const [row] = await db.run(db.sql<{ keep_until: Date }[]>`
    with moved as (
      update uploads set
        received = ${end}, runs = runs + ${from === runStart ? 1 : 0},
        keep_until = now() + make_interval(secs => ${resumeWindow})
      where secret_id = ${secretId} and id = ${uploadId} and state = 'open' and keep_until > now()
        and received = ${from} and (length is null or length >= ${end})
      returning secret_id, id, keep_until
    ), noted as (
      insert into upload_runs (secret_id, upload_id, start, id, size)
      select secret_id, id, ${runStart}::bigint, ${runId}::bytea, ${end - runStart}::bigint from moved
      on conflict (secret_id, upload_id, start) do update set size = excluded.size
    )
    select keep_until from moved`);
  return row?.keep_until;
}

/** The offset isn't committed until `precondition` has resolved, so that check can run while the body arrives. */
export function beginRun(
  uploads: UploadContext,
  upload: OpenUpload,
  client: string,
  precondition?: Promise<void>,
): RunWriter {
  const runId = randomBytes(RUN_ID_BYTES);
  const nameAt = (offset: number): string => `${upload.uploadId}/${partName({ runId, offset })}`;
  let keepUntil = upload.keepUntil;

  // These are offsets in the file, with arrived >= sentToStore >= durable >= committed.
  let arrived = upload.received;
  let sentToStore = upload.received;
  let durable = upload.received;
  let committed = upload.received;
  /** This is ahead of `committed` while a statement is in flight, and after one whose outcome is unknown. */
  let maybeCommitted = committed;

  const buffers = openPartBuffers(uploads.buffers, client, PART_BYTES + BOX_OVERHEAD);
  let part: { box: BoxWriter; buffer: Buffer } | undefined;
  /** The parts that are on their way to the store. None of these promises rejects. */
  const puts = new Set<Promise<void>>();
  /** Resolves once the last part that was sent, and all before it, are durable. */
  let storing: Promise<void> = precondition?.catch(noteFailure) ?? Promise.resolve();
  let committing: Promise<void> = Promise.resolve();
  let commitTimer: NodeJS.Timeout | undefined;
  let failure: unknown;

  async function commitDurable(): Promise<void> {
    const end = durable;
    if (end === committed || failure) return;
    uploads.quota.commitParts(upload, committed, end);
    maybeCommitted = end;
    const until = await commitOffset(uploads, upload, runId, { from: committed, end });
    if (!until) {
      maybeCommitted = committed;
      throw new OffsetConflict();
    }
    committed = end;
    keepUntil = until;
  }

  function noteFailure(error: unknown): void {
    failure ??= error;
  }

  function commitNow(): void {
    clearTimeout(commitTimer);
    commitTimer = undefined;
    committing = committing.then(commitDurable).catch(noteFailure);
  }

  /** Waits for a free buffer. A buffer is always available when no put is in flight, so this can't wait for ever. */
  async function nextPart(): Promise<NonNullable<typeof part>> {
    for (;;) {
      if (failure) throw failure;
      const buffer = buffers.take(uploads.store.concurrency());
      if (buffer) return { box: beginPart(upload, { runId, offset: sentToStore }, buffer), buffer };
      await Promise.race(puts);
    }
  }

  async function storePart(): Promise<void> {
    if (!part) return;
    const end = arrived;
    const { box, buffer } = part;
    await uploads.quota.reservePart(upload, sentToStore, end);
    const put: Promise<void> = uploads.store
      .put(nameAt(sentToStore), box.end())
      .then(() => buffers.giveBack(buffer), noteFailure)
      .finally(() => puts.delete(put));
    puts.add(put);
    part = undefined;
    sentToStore = end;
    storing = Promise.all([storing, put]).then(() => {
      if (failure) return;
      durable = end;
      commitTimer ??= setTimeout(commitNow, COMMIT_EVERY_MS);
    });
  }

  async function settle(): Promise<void> {
    await storing;
    commitNow();
    await committing;
    buffers.close();
  }

  return {
    async write(bytes) {
      for (let rest = bytes; rest.length > 0; ) {
        const piece = rest.subarray(0, sentToStore + PART_BYTES - arrived);
        part ??= await nextPart();
        part.box.add(piece);
        arrived += piece.length;
        rest = rest.subarray(piece.length);
        if (arrived - sentToStore === PART_BYTES) await storePart();
        if (failure) throw failure;
      }
    },

    async end() {
      await storePart();
      await settle();
      if (failure) throw failure;
      return { ...upload, received: committed, keepUntil };
    },

    async abandon() {
      await settle();
      // A statement that failed may still have committed, so its parts are kept. If it didn't commit, they are deleted
      // later with the upload.
      const uncommitted: string[] = [];
      for (let offset = maybeCommitted; offset < sentToStore; offset += PART_BYTES) uncommitted.push(nameAt(offset));
      // This isn't awaited, because the store may be what has failed, and the client should get its error at once.
      void uploads.store.delete(uncommitted).catch(() => {});
    },
  };
}
