// Appends the body of one request to an upload, as one run. A part is counted in the database only once it is durable
// in the store.
import { randomBytes } from 'node:crypto';
import { RUN_ID_BYTES } from '../crypto/manifest.js';
import { beginPart, partName } from '../crypto/parts.js';
import { BOX_OVERHEAD, type BoxWriter } from '../crypto/primitives.js';
import { PART_BYTES, type UploadContext } from './context.js';
import { noteProgress } from './space.js';
import type { OpenUpload } from './uploads.js';

/** Each count is a commit, so a fast upload isn't counted after every part. */
const COUNT_EVERY_MS = 100;

/** Another request has appended to the upload first, or the upload has ended. */
export class Overtaken extends Error {}

export interface RunWriter {
  /** Applies backpressure while the store is slower than the client. */
  write(bytes: Buffer): Promise<void>;
  /** Stores the remaining bytes, and returns the upload's new state. */
  end(): Promise<OpenUpload>;
  /** Call this after any failure. The bytes that have been counted are kept. */
  abandon(): Promise<void>;
}

/**
 * Advances the upload's offset to `end`, provided that it is still `from`, so that only one of two requests for the
 * same offset wins. Returns the upload's new expiry time, or undefined for the request that lost.
 */
async function count(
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

/** No byte is counted before `precondition` has resolved. So it can run while the body arrives. */
export function beginRun(
  uploads: UploadContext,
  upload: OpenUpload,
  client: string,
  precondition?: Promise<void>,
): RunWriter {
  const runId = randomBytes(RUN_ID_BYTES);
  const nameAt = (offset: number): string => `${upload.uploadId}/${partName({ runId, offset })}`;
  let keepUntil = upload.keepUntil;

  // These four are offsets in the file, and none is ever greater than the one before it.
  let arrived = upload.received;
  let sentToStore = upload.received;
  let durable = upload.received;
  let counted = upload.received;
  /** This is ahead of `counted` while a statement is in flight, and after one whose outcome is unknown. */
  let maybeCounted = counted;

  const buffers = uploads.buffers.open(client, PART_BYTES + BOX_OVERHEAD);
  let part: { box: BoxWriter; buffer: Buffer } | undefined;
  /** The parts that are on their way to the store. None of these promises rejects. */
  const puts = new Set<Promise<void>>();
  /** Resolves once the last part that was sent, and all before it, are durable. */
  let storing: Promise<void> = precondition?.catch(noteFailure) ?? Promise.resolve();
  let counting: Promise<void> = Promise.resolve();
  let countTimer: NodeJS.Timeout | undefined;
  let failure: unknown;

  async function countDurable(): Promise<void> {
    const end = durable;
    if (end === counted || failure) return;
    await uploads.quota?.take(end - counted, upload.length ?? end);
    maybeCounted = end;
    const until = await count(uploads, upload, runId, { from: counted, end });
    if (!until) {
      maybeCounted = counted;
      throw new Overtaken();
    }
    counted = end;
    keepUntil = until;
  }

  function noteFailure(error: unknown): void {
    failure ??= error;
  }

  function countNow(): void {
    clearTimeout(countTimer);
    countTimer = undefined;
    counting = counting.then(countDurable).catch(noteFailure);
  }

  /** Waits while the store is behind. With no put in flight, there always is a buffer. */
  async function nextPart(): Promise<NonNullable<typeof part>> {
    for (;;) {
      if (failure) throw failure;
      const buffer = buffers.take(Math.min(puts.size + 1, uploads.store.concurrency()));
      if (buffer) return { box: beginPart(upload, { runId, offset: sentToStore }, buffer), buffer };
      await Promise.race(puts);
    }
  }

  function storePart(): void {
    if (!part) return;
    const end = arrived;
    const { box, buffer } = part;
    const stored = uploads.store.put(nameAt(sentToStore), box.end()).then(() => buffers.giveBack(buffer), noteFailure);
    const put = Promise.all([stored, noteProgress(uploads, upload, end, client).catch(noteFailure)]).then(() => {
      puts.delete(put);
    });
    puts.add(put);
    part = undefined;
    sentToStore = end;
    storing = Promise.all([storing, put]).then(() => {
      if (failure) return;
      durable = end;
      countTimer ??= setTimeout(countNow, COUNT_EVERY_MS);
    });
  }

  async function settle(): Promise<void> {
    await storing;
    countNow();
    await counting;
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
        if (arrived - sentToStore === PART_BYTES) storePart();
        if (failure) throw failure;
      }
    },

    async end() {
      storePart();
      await settle();
      if (failure) throw failure;
      return { ...upload, received: counted, keepUntil };
    },

    async abandon() {
      await settle();
      // A statement that failed may still have committed, so its parts are kept. If it didn't, they are deleted with
      // the upload.
      const uncounted: string[] = [];
      for (let offset = maybeCounted; offset < sentToStore; offset += PART_BYTES) uncounted.push(nameAt(offset));
      // This isn't awaited, because the store may be what has failed, and the client should get its error at once.
      void uploads.store.delete(uncounted).catch(() => {});
    },
  };
}
