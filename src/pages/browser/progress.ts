// A transfer's progress bar, with its rate, the time left and a Cancel button.

import { formatDuration } from '../../protocol/duration.js';
import { rateMeter, type TransferRate } from '../../protocol/rate.js';
import type { Progress } from '../../protocol/types.js';
import { warnOnLeaving } from './leaving.js';
import { find, STALLED_MS, setHidden, setText, view } from './page.js';

/** The bar appears only if a transfer takes longer than this. */
const SLOW_MS = 400;
const REDRAW_MS = 250;
/** The bar may appear where the main button was, so Cancel ignores an impatient second press. */
const CANCEL_AFTER_MS = 1250;

/** Rounds up to a unit that is coarse enough for the displayed time not to flicker. */
function rounded(seconds: number): number {
  const step = seconds < 60 ? 1 : 60;
  return Math.max(Math.ceil(seconds / step), 1) * step;
}

function describe({ bytes, total }: Progress, pace: TransferRate | undefined): string {
  const { t, size } = view;
  const parts = [total ? t('total', { used: size(bytes), size: size(total) }) : size(bytes)];
  if (pace) parts.push(size(pace.bytesPerSecond, '/s'));
  if (pace?.secondsLeft)
    parts.push(t('timeLeft', { duration: formatDuration(rounded(pace.secondsLeft), view.language) }));
  return parts.join(' · ');
}

function draw(progress: Progress, pace: TransferRate | undefined, isStalled: boolean): void {
  const { bytes, total, reconnecting } = progress;
  if (total) find('#bar')?.setAttribute('value', String(Math.min(bytes / total, 1)));
  find('#pace')?.replaceChildren(bytes > 0 ? describe(progress, isStalled ? undefined : pace) : '');
  const note = reconnecting ? 'reconnecting' : isStalled && 'stalled';
  setText('#reconnecting', note ? view.t(note) : '');
}

export interface ProgressBar {
  onProgress(progress: Progress): void;
  hideCancel(): void;
  end(): void;
}

/** Shows the bar if the transfer takes a while. Pressing Cancel hides it. */
export function showProgress(onCancel: () => void): ProgressBar {
  const meter = rateMeter();
  let latest: Progress = { bytes: 0, total: undefined, reconnecting: false };
  let pace: TransferRate | undefined;
  let movedAt = performance.now();
  const cancel = find('#cancel') as HTMLButtonElement;
  const redraw = setInterval(() => draw(latest, pace, performance.now() - movedAt > STALLED_MS), REDRAW_MS);
  const enabling = setTimeout(() => cancel.removeAttribute('disabled'), CANCEL_AFTER_MS);
  const slow = setTimeout(() => {
    setHidden('#progress', false);
    warnOnLeaving('transfer', true);
  }, SLOW_MS);

  function end(): void {
    clearInterval(redraw);
    clearTimeout(slow);
    clearTimeout(enabling);
    setHidden('#progress', true);
    warnOnLeaving('transfer', false);
  }

  cancel.disabled = true;
  cancel.onclick = () => {
    end();
    onCancel();
  };
  setHidden('#cancel', false);
  find('#bar')?.removeAttribute('value');
  draw(latest, pace, false);
  return {
    onProgress(progress) {
      if (progress.bytes !== latest.bytes) movedAt = performance.now();
      latest = progress;
      pace = meter(progress);
    },
    hideCancel: () => setHidden('#cancel', true),
    end,
  };
}
