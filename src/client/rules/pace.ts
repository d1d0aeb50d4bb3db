import type { Progress } from '../types.js';

/** The rate is that of about this long a past, so that it follows a line that changes. */
const MEMORY_MS = 10_000;
/** Any less tells more of buffers than of the line. */
const LEAST_MS = 500;

export interface Pace {
  bytesPerSecond: number;
  /** Absent if the total isn't known. */
  secondsLeft: number | undefined;
}

/** Feed the result each report of one transfer. It gives nothing until it can tell. */
export function paceMeter(now: () => number = Date.now): (progress: Progress) => Pace | undefined {
  let samples: { at: number; bytes: number }[] = [];
  return ({ bytes, total, reconnecting }) => {
    const at = now();
    if (reconnecting) {
      samples = [];
      return undefined;
    }
    const newest = samples.at(-1);
    if (!newest || at - newest.at >= LEAST_MS) samples.push({ at, bytes });
    while (samples[1] && at - samples[1].at >= MEMORY_MS) samples.shift();

    const [oldest] = samples;
    if (!oldest || at - oldest.at < LEAST_MS || bytes <= oldest.bytes) return undefined;
    const bytesPerSecond = (1000 * (bytes - oldest.bytes)) / (at - oldest.at);
    return { bytesPerSecond, secondsLeft: total === undefined ? undefined : (total - bytes) / bytesPerSecond };
  };
}
