// The storage quota. When it is reached, creates and uploads are refused, and everything else keeps working.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Gauge, Usage } from './gauge.js';

/** A secret of up to this size is still accepted when the quota is nearly reached. */
const SMALL_BYTES = 64 * 1024;
const RECOUNT_WAIT_MS = 250;
const WARN_EVERY_MS = 60_000;

/** A secret of this size doesn't fit into the store. Nothing has changed. */
export class StorageFull extends Error {}

/** A limit on the stored bytes of bodies or of parts. */
export interface Quota {
  /** Throws `StorageFull` unless these bytes would fit now. `whole` is the size of the secret that they belong to. */
  check(bytes: number, whole?: number): Promise<void>;
  /**
   * Checks the bytes and reserves them. Send the statement that stores them immediately, since after a delay a
   * measurement could miss them.
   */
  take(bytes: number, whole?: number): Promise<void>;
  used(): number;
  limit(): number;
}

/** Returns a quota that enforces every gauge's limit, or undefined if there are no gauges. */
export function quotaOf(gauges: Gauge[], log: Logger): Quota | undefined {
  if (gauges.length === 0) return undefined;
  let warnedAt = Number.NEGATIVE_INFINITY;

  const freeBytes = ({ used, limit }: Usage): number => limit - used;
  const tightest = (): Usage =>
    gauges.map((gauge) => gauge.usage()).reduce((one, other) => (freeBytes(other) < freeBytes(one) ? other : one));
  const admitted = (bytes: number, whole: number): boolean =>
    gauges.every((gauge) => gauge.admits(bytes, whole <= SMALL_BYTES));

  async function admit(bytes: number, whole: number, reserveIn: Gauge[]): Promise<void> {
    if (!admitted(bytes, whole)) {
      const recounts = gauges.flatMap((gauge) => gauge.recount() ?? []);
      if (recounts.length > 0) await Promise.race([Promise.all(recounts), sleep(RECOUNT_WAIT_MS)]);
      if (!admitted(bytes, whole)) refuse(bytes);
    }
    // There is no await after the last check, so two requests can't both be given the same free bytes.
    for (const gauge of reserveIn) gauge.add(bytes);
  }

  function refuse(bytes: number): never {
    if (performance.now() - warnedAt > WARN_EVERY_MS) {
      warnedAt = performance.now();
      log.warn({ ...tightest(), bytes }, 'refused a secret, because the store is too full');
    }
    throw new StorageFull();
  }

  return {
    check: (bytes, whole = bytes) => admit(bytes, whole, []),
    take: (bytes, whole = bytes) => admit(bytes, whole, gauges),
    used: () => tightest().used,
    limit: () => tightest().limit,
  };
}
