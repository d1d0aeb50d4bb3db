// The bar of a transfer, with its rate, the time left and the button that cancels it.
import { spellDuration } from '../../client/rules/duration.js';
import { type Pace, paceMeter } from '../../client/rules/pace.js';
import type { Progress, TransferOptions } from '../../client/types.js';
import type { Refusal } from '../views/refusals.js';
import { warnOnLeaving } from './leaving.js';
import { find, setHidden, view } from './page.js';

/** A quicker transfer needs no bar. */
const SLOW_MS = 400;
const REDRAW_MS = 250;

/** Upwards, to a unit that won't flicker. */
function rounded(seconds: number): number {
  const step = seconds < 60 ? 1 : 60;
  return Math.max(Math.ceil(seconds / step), 1) * step;
}

function describe({ bytes, total }: Progress, pace: Pace | undefined): string {
  const { t, size } = view;
  const parts = [total ? t('total', { used: size(bytes), size: size(total) }) : size(bytes)];
  if (pace) parts.push(size(pace.bytesPerSecond, '/s'));
  if (pace?.secondsLeft)
    parts.push(t('timeLeft', { duration: spellDuration(rounded(pace.secondsLeft), view.language) }));
  return parts.join(' · ');
}

function draw(progress: Progress, pace: Pace | undefined): void {
  const { bytes, total, reconnecting } = progress;
  if (total) find('#bar')?.setAttribute('value', String(Math.min(bytes / total, 1)));
  find('#pace')?.replaceChildren(bytes > 0 ? describe(progress, pace) : '');
  // A screen reader says it again whenever it is set.
  const status = find('#reconnecting');
  const words = reconnecting ? view.t('reconnecting') : '';
  if (status && status.textContent !== words) status.textContent = words;
}

/** Shows the bar if `work` takes a while. Cancelling makes it fail with `cancelled`. */
export async function withProgress<T>(cancelled: Refusal, work: (options: TransferOptions) => Promise<T>): Promise<T> {
  const stopper = new AbortController();
  const meter = paceMeter();
  let latest: Progress = { bytes: 0, total: undefined, reconnecting: false };
  let pace: Pace | undefined;
  function onProgress(progress: Progress): void {
    latest = progress;
    pace = meter(progress);
  }

  (find('#cancel') as HTMLElement).onclick = () => stopper.abort(cancelled);
  find('#bar')?.removeAttribute('value');
  draw(latest, pace);
  const redraw = setInterval(() => draw(latest, pace), REDRAW_MS);
  const slow = setTimeout(() => {
    setHidden('#progress', false);
    warnOnLeaving('transfer', true);
  }, SLOW_MS);
  try {
    return await work({ signal: stopper.signal, onProgress });
  } finally {
    clearInterval(redraw);
    clearTimeout(slow);
    setHidden('#progress', true);
    warnOnLeaving('transfer', false);
  }
}
