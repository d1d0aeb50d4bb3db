import type { Progress } from './types.js';

/** The rate is averaged over about this long, so that it follows changes in the connection's speed. */
const WINDOW_MS = 10_000;
/** A shorter sample would measure buffers and not the connection. */
const MIN_SAMPLE_MS = 500;

export interface TransferRate {
  bytesPerSecond: number;
  /** Absent if the total isn't known. */
  secondsLeft: number | undefined;
}

/** Call the result with each progress report of one transfer. It returns undefined until it has enough data. */
export function rateMeter(now: () => number = Date.now): (progress: Progress) => TransferRate | undefined {
  let samples: { at: number; bytes: number }[] = [];
  return ({ bytes, total, reconnecting }) => {
    const at = now();
    if (reconnecting) {
      samples = [];
      return undefined;
    }
    const newest = samples.at(-1);
    if (!newest || at - newest.at >= MIN_SAMPLE_MS) samples.push({ at, bytes });
    while (samples[1] && at - samples[1].at >= WINDOW_MS) samples.shift();

    const [oldest] = samples;
    if (!oldest || at - oldest.at < MIN_SAMPLE_MS || bytes <= oldest.bytes) return undefined;
    const bytesPerSecond = (1000 * (bytes - oldest.bytes)) / (at - oldest.at);
    return { bytesPerSecond, secondsLeft: total === undefined ? undefined : (total - bytes) / bytesPerSecond };
  };
}
