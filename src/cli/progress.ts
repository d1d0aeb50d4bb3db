// Shows a transfer's progress in one line of the terminal.
import type { Progress } from '../client/index.js';
import { rateMeter, type TransferRate } from '../protocol/rate.js';
import { formatSize } from '../protocol/size.js';
import { showStatusLine } from './terminal.js';

const REDRAW_MS = 200;
const SMALL_BYTES = 512 * 1024;

type Verb = 'Sending' | 'Receiving';

function formatTimeLeft(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function progressLine(
  verb: Verb,
  { bytes, total, reconnecting }: Progress,
  pace: TransferRate | undefined,
): string {
  const done = total ? `${Math.floor((100 * bytes) / total)}% of ${formatSize(total)}` : formatSize(bytes);
  const parts = [`${verb} ${done}`];
  if (reconnecting) parts.push('reconnecting');
  if (pace) parts.push(`${formatSize(pace.bytesPerSecond)}/s`);
  if (pace?.secondsLeft) parts.push(`${formatTimeLeft(pace.secondsLeft)} left`);
  return parts.join(', ');
}

/**
 * Returns a callback for the client's `onProgress`. It shows nothing for a small secret, unless the connection breaks.
 */
export function showProgress(verb: Verb): ((progress: Progress) => void) | undefined {
  if (!process.stderr.isTTY) return undefined;
  const paceOf = rateMeter();
  let drawnAt = 0;
  return (progress) => {
    const { bytes, total, reconnecting } = progress;
    const pace = paceOf(progress);
    const due = Date.now() - drawnAt >= REDRAW_MS || bytes === total;
    const large = (total ?? bytes) > SMALL_BYTES;
    if (!reconnecting && !(large && due)) return;
    drawnAt = Date.now();
    showStatusLine(progressLine(verb, progress, pace));
  };
}
