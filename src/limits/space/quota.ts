// Decides whether there is room for a secret or an upload. Without room they are refused, and all else keeps working.
//
// An upload reserves its space, so that several can't fill the store together and all fail. Anyone can announce a
// length without sending it, so a reservation is made only as bytes arrive, and in proportion to them.
import type { Logger } from 'pino';
import type { Gauge, Usage } from './gauge.js';

/** A secret of up to this size is still accepted when a limit is nearly reached. */
const SMALL_BYTES = 64 * 1024;
/** An upload reserves this multiple of the bytes that have arrived, up to its length. */
const RESERVED_PER_BYTE = 32;
/** A reservation lapses if no part arrives for this long, which is longer than the pause between two PATCHes. */
const RESERVATION_MS = 30_000;
const WARN_EVERY_MS = 60_000;

/** A secret of this size doesn't fit into the store. Nothing has changed. */
export class StorageFull extends Error {}

interface Upload {
  uploadId: string;
  length: number | undefined;
}

export interface Quota {
  /**
   * Counts a body for the database, or throws `StorageFull`. Send the statement that stores it immediately, since
   * after a delay a measurement could miss it.
   */
  take(bytes: number): void;
  /** Throws `StorageFull` unless the upload fits from `start` to its length, or to `end` if its length is unknown. */
  checkUpload(upload: Upload, start: number, end: number): Promise<void>;
  /** Makes the same check for a part that has arrived, and reserves space. Hand the part to the store immediately. */
  reservePart(upload: Upload, start: number, end: number): Promise<void>;
  /** Counts reserved bytes as stored. Send the statement that records them immediately. */
  commitParts(upload: Upload, start: number, end: number): void;
  release(uploadId: string): void;
  /** These two describe the gauge that has the least free space. */
  used(): number;
  limit(): number;
}

export interface StorageLimits {
  /** MAX_STORED_BYTES, which covers bodies and uploads. */
  total?: Gauge | undefined;
  /** The embedded database's disk, which limits bodies. */
  database?: Gauge | undefined;
  /** The free bytes of a folder store, which limit uploads. It answers after the puts that were made before it. */
  freeInStore?: (() => Promise<number>) | undefined;
}

/** These are offsets in the file. A disk sees a part once it is sent, and the gauge only once it is committed. */
interface Reservation {
  committed: number;
  sent: number;
  end: number;
  lapsesAt: number;
}

export function createQuota({ total, database, freeInStore }: StorageLimits, log: Logger): Quota {
  const reservations = new Map<string, Reservation>();
  /** The bytes of all parts that this node has sent to the store. */
  let sentBytes = 0;
  let warnedAt = Number.NEGATIVE_INFINITY;

  function tightest(): Usage {
    const usages = [total, database].flatMap((gauge) => gauge?.usage() ?? []);
    usages.sort((one, other) => one.limit - one.used - (other.limit - other.used));
    return usages[0] ?? { used: 0, limit: Number.POSITIVE_INFINITY };
  }

  function forgetLapsed(): void {
    for (const [uploadId, { lapsesAt }] of reservations) {
      if (performance.now() > lapsesAt) reservations.delete(uploadId);
    }
  }

  function reservedBeyond(offset: 'committed' | 'sent'): number {
    let sum = 0;
    for (const reservation of reservations.values()) sum += Math.max(0, reservation.end - reservation[offset]);
    return sum;
  }

  function refuse(bytes: number): never {
    if (performance.now() - warnedAt > WARN_EVERY_MS) {
      warnedAt = performance.now();
      log.warn({ ...tightest(), bytes }, 'refused a secret, because the store is too full');
    }
    throw new StorageFull();
  }

  const fitsTotal = (bytes: number, small: boolean): boolean =>
    total?.admits(bytes, small, reservedBeyond('committed')) ?? true;

  /** `grant` runs in the same tick as the check, so that two uploads can't be given the same free bytes. */
  async function admitUpload(upload: Upload, start: number, end: number, grant?: () => void): Promise<void> {
    const whole = upload.length ?? end;
    const unreserved = (): number => whole - Math.max(start, reservations.get(upload.uploadId)?.end ?? 0);
    forgetLapsed();
    const sentBefore = sentBytes;
    const free = unreserved() > 0 ? await freeInStore?.() : undefined;
    try {
      // Other nodes don't know this node's reservations, so even a reserved upload stops at the limit itself.
      if (total && total.usage().used >= total.usage().limit) refuse(end - start);
      if (unreserved() > 0 && !fitsTotal(unreserved(), whole <= SMALL_BYTES)) refuse(unreserved());
      if (free !== undefined && sentBytes - sentBefore + reservedBeyond('sent') + unreserved() > free) {
        throw new StorageFull('the disk of FILE_STORE has too little space');
      }
    } catch (error) {
      // The next upload that is checked gets this one's space, so uploads that compete can't all be refused.
      reservations.delete(upload.uploadId);
      throw error;
    }
    grant?.();
  }

  return {
    take(bytes) {
      forgetLapsed();
      const small = bytes <= SMALL_BYTES;
      if (!fitsTotal(bytes, small) || database?.admits(bytes, small) === false) refuse(bytes);
      total?.add(bytes);
      database?.add(bytes);
    },
    checkUpload: admitUpload,
    reservePart: (upload, start, end) =>
      admitUpload(upload, start, end, () => {
        const { uploadId, length = end } = upload;
        const { committed = start, end: reserved = 0 } = reservations.get(uploadId) ?? {};
        sentBytes += end - start;
        reservations.set(uploadId, {
          committed,
          sent: end,
          end: Math.max(reserved, Math.min(length, end * RESERVED_PER_BYTE)),
          lapsesAt: performance.now() + RESERVATION_MS,
        });
      }),
    commitParts({ uploadId, length }, start, end) {
      total?.add(end - start);
      const reservation = reservations.get(uploadId);
      if (reservation) reservation.committed = end;
      if (end === length) reservations.delete(uploadId);
    },
    release: (uploadId) => void reservations.delete(uploadId),
    used: () => tightest().used,
    limit: () => tightest().limit,
  };
}
