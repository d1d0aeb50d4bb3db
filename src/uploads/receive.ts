// Adds the bytes of one request to an upload, as one run. A part is counted only once the store has it for good.
import { RUN_ID_BYTES } from '../crypto/manifest.js';
import { beginPart, partName } from '../crypto/parts.js';
import { BOX_OVERHEAD, type BoxWriter, randomBytes } from '../crypto/primitives.js';
import { FEW_TRANSFERS, PART_BYTES, type UploadContext } from './context.js';
import { roomsOf } from './rooms.js';
import type { OpenUpload } from './uploads.js';

/** While these are on their way to the store, the next one is filled. */
const PARTS_IN_FLIGHT = 2;

/** Another request has added to the upload first, or it has ended. */
export class Overtaken extends Error {}

export interface RunWriter {
  /** Waits while the store is behind. */
  write(bytes: Buffer): Promise<void>;
  /** Stores what is left, and returns the upload as it then is. */
  end(): Promise<OpenUpload>;
  /** Call it after any failure. What has been counted stays. */
  abandon(): Promise<void>;
}

/**
 * Counts a run's bytes up to `end`, provided that the upload still stands at `from`. So of two requests for one offset,
 * one wins. Returns when the upload will lapse, or nothing for the loser.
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

export function beginRun(uploads: UploadContext, upload: OpenUpload): RunWriter {
  const runId = randomBytes(RUN_ID_BYTES);
  const nameAt = (offset: number): string => `${upload.uploadId}/${partName({ runId, offset })}`;
  let keepUntil = upload.keepUntil;

  // Four offsets in the file, each at most the one before.
  let arrived = upload.received;
  let sentToStore = upload.received;
  let durable = upload.received;
  let counted = upload.received;
  /** Ahead of `counted` while a statement is on its way, and after one whose outcome is unknown. */
  let maybeCounted = counted;

  const rooms = roomsOf(PART_BYTES + BOX_OVERHEAD);
  let part: { box: BoxWriter; room: Buffer } | undefined;
  /** Each resolves once its part, and all before it, are durable. */
  const writes: Promise<void>[] = [];
  let counting: Promise<void> = Promise.resolve();
  let failure: unknown;

  /** Parts that become durable during one statement share the next. */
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

  function nextPart(): NonNullable<typeof part> {
    const room = rooms.take();
    return { box: beginPart(upload, { runId, offset: sentToStore }, room), room };
  }

  function storePart(): void {
    if (!part) return;
    const end = arrived;
    const { box, room } = part;
    const put = uploads.store.put(nameAt(sentToStore), box.end()).then(() => rooms.giveBack(room), noteFailure);
    part = undefined;
    sentToStore = end;
    writes.push(
      Promise.all([writes.at(-1), put]).then(() => {
        if (failure) return;
        durable = end;
        counting = counting.then(countDurable).catch(noteFailure);
      }),
    );
  }

  async function settle(): Promise<void> {
    await writes.at(-1);
    await counting;
    uploads.runs.delete(runId);
  }

  uploads.runs.add(runId);
  return {
    async write(bytes) {
      for (let rest = bytes; rest.length > 0; ) {
        const piece = rest.subarray(0, sentToStore + PART_BYTES - arrived);
        part ??= nextPart();
        part.box.add(piece);
        arrived += piece.length;
        rest = rest.subarray(piece.length);
        if (arrived - sentToStore === PART_BYTES) storePart();
        const inFlight = uploads.runs.size <= FEW_TRANSFERS ? PARTS_IN_FLIGHT : 0;
        while (writes.length > inFlight) await writes.shift();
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
      // A statement that failed may have committed, and then its parts are needed. If not, they go with the upload.
      const uncounted: string[] = [];
      for (let offset = maybeCounted; offset < sentToStore; offset += PART_BYTES) uncounted.push(nameAt(offset));
      // Not awaited: the store may be what has failed, and the client should hear of that at once.
      void uploads.store.delete(uncounted).catch(() => {});
    },
  };
}
