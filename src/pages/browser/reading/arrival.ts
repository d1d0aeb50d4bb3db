// "I have it" and "Destroy it now". Both requests are idempotent, and are repeated until the server answers.
import { html } from 'hono/html';
import { discard } from '../../../client/operations/arrival.js';
import { retryUntilSettled } from '../../../client/transport/retry.js';
import { isError } from '../../../protocol/errors.js';
import { viewsLeftNote } from '../../views/revealed.js';
import type { Html } from '../../views/view.js';
import { atTime, startFlow } from '../flow.js';
import { warnOnLeaving } from '../leaving.js';
import {
  all,
  config,
  connection,
  fill,
  find,
  on,
  STALLED_MS,
  setBusy,
  setHidden,
  setText,
  showProblem,
  view,
} from '../page.js';
import { type Arrival, type ArrivalEvent, type Destroyed, nextArrival } from './arrival-state.js';
import type { Read } from './attempt.js';
import { confirmArrival, finish } from './unfinished.js';

function availabilityNote(
  { confirmation, destruction, unsaved }: Arrival,
  read: Read,
  hasFiles: boolean,
): Html | string {
  if (typeof destruction === 'object') {
    const { outcome, openUntil } = destruction;
    return view.rich(outcome, { time: openUntil && view.time(openUntil) });
  }
  if (hasFiles && (confirmation === 'none' || confirmation === 'sending'))
    return view.t(unsaved ? 'saveFirst' : 'checkSaved');
  // Until the server has been told, the link still opens in this browser.
  const viewsLeft = confirmation === 'delayed' || destruction !== 'none' ? undefined : read.viewsLeft;
  return viewsLeftNote(view, viewsLeft, !hasFiles && !read.memory.get().unseen);
}

function deliveryNote({ confirmation, destruction }: Arrival): string {
  if (destruction === 'delayed') return view.t('destroying');
  if (destruction !== 'none') return '';
  if (confirmation === 'delayed') return view.t('confirming');
  // Without a retry window the server keeps no copy, and counts no arrivals.
  return confirmation === 'tooLate' && config.retryWindow > 0 ? view.t('notConfirmed') : '';
}

function repeatNote({ confirmation, destruction, repeatUntil }: Arrival): string {
  if (!repeatUntil || destruction !== 'none') return '';
  if (confirmation === 'none') return view.t('canFetchAgain', { time: view.date(new Date(repeatUntil)) });
  return view.t('canRepeat', { time: view.clock(repeatUntil) });
}

function draw(arrival: Arrival, before: Arrival | undefined, read: Read, hasFiles: boolean): void {
  const { confirmation, destruction, unsaved, problem } = arrival;
  const destroying = destruction === 'sending' || destruction === 'delayed';
  const unconfirmed = confirmation === 'none' && destruction === 'none';
  fill('#fate', html`${availabilityNote(arrival, read, hasFiles)}`);
  setText('#delivery', deliveryNote(arrival));
  setText('#repeat', repeatNote(arrival));
  setHidden('#have-it', !unconfirmed || unsaved);
  setHidden('#unsaved', !unconfirmed || !unsaved);
  if (!unsaved) for (const link of all('a[download]')) link.classList.add('quiet');
  warnOnLeaving('unsaved', unsaved && confirmation === 'none');
  setHidden('#again, #elsewhere', !unconfirmed || !arrival.repeatUntil);
  // What the page shows stays after the server's copy is destroyed: it may be the last one.
  setHidden('#destroy', typeof destruction === 'object');
  setBusy('#arrival', destroying);
  warnOnLeaving('unsettled', destroying);
  if (problem !== before?.problem) showProblem(problem);
}

async function destroy({ reading, viewsLeft }: Read): Promise<Destroyed> {
  const named = { ...reading, token: config.visitor?.formToken };
  try {
    const { openUntil } = await retryUntilSettled(() => discard(connection, named));
    return openUntil ? { outcome: 'discardedButOpen', openUntil } : { outcome: 'discarded' };
  } catch (error) {
    if (!isError(error, 'not_found')) throw error;
    return { outcome: viewsLeft === 0 ? 'alreadyGone' : 'notDiscarded' };
  }
}

/** Calls `onTried` once the reader has pressed the link of every file, or that of the whole archive. */
function watchDownloads(untried: Set<HTMLElement>, onTried: () => void): void {
  for (const link of all('a[download]')) {
    link.addEventListener('click', () => {
      if (link.closest('.rows')) untried.delete(link);
      else untried.clear();
      if (untried.size === 0) onTried();
    });
  }
}

/**
 * The arrival of text is confirmed as soon as it is shown. For a file the reader has to confirm it, since the page
 * can't tell whether the file was saved.
 */
export function startArrival(read: Read, hasFiles: boolean): void {
  const form = find('#arrival');
  const untried = new Set(all('.rows a[download]:not([data-shown])'));
  const initial: Arrival = {
    confirmation: 'none',
    destruction: 'none',
    unsaved: untried.size > 0,
    repeatUntil: read.openUntil,
  };
  const flow = startFlow<Arrival, ArrivalEvent>(initial, nextArrival, (arrival, before) => {
    // "Download again" replaces this screen, while this flow's timers still run.
    if (form?.isConnected) draw(arrival, before, read, hasFiles);
  });
  const checkClockAt = (time: number): void => atTime(time, () => flow.dispatch({ type: 'time', now: time }));

  async function notingDelay<T>(request: Promise<T>): Promise<T> {
    const timer = setTimeout(() => flow.dispatch({ type: 'delayed' }), STALLED_MS);
    return request.finally(() => clearTimeout(timer));
  }

  async function confirm(): Promise<void> {
    const repeatUntil = read.repeatUntilOnceConfirmed();
    if (!flow.dispatch({ type: 'confirm', repeatUntil })) return;
    read.memory.expireAt(repeatUntil);
    checkClockAt(repeatUntil);
    if (hasFiles) find('#fate')?.focus();
    flow.dispatch({
      type: 'confirmed',
      told: await notingDelay(confirmArrival({ ...read.reading, reader: config.visitor?.address })),
    });
  }

  async function destroyNow(): Promise<void> {
    if (!flow.dispatch({ type: 'destroy' })) return;
    try {
      const destroyed = await notingDelay(destroy(read));
      finish(read.reading.readerKey);
      read.memory.expireAt(Date.now());
      flow.dispatch({ type: 'destroyed', destroyed });
      find('#fate')?.focus();
    } catch (problem) {
      flow.dispatch({ type: 'destroyFailed', problem });
    }
  }

  on('#arrival', 'submit', (event) => {
    event.preventDefault();
    void ((event as SubmitEvent).submitter?.id === 'destroy-yes' ? destroyNow() : confirm());
  });
  watchDownloads(untried, () => flow.dispatch({ type: 'saved' }));
  if (read.openUntil) checkClockAt(read.openUntil);
  if (!hasFiles) void confirm();
}
