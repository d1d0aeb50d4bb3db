// One press of the button. It picks the reader's key, so that a reload, a new tab or a lost answer repeats the read
// and spends no second view.
import { isError } from '../../../client/errors.js';
import { confirm, discard } from '../../../client/operations/arrival.js';
import { type Revealed, type RevealOptions, reveal } from '../../../client/operations/read.js';
import { bearer, newIdempotencyKey } from '../../../client/transport/calls.js';
import { Refusal } from '../../views/refusals.js';
import { canRepeat } from '../../views/revealed.js';
import { connection, facts, view } from '../page.js';
import type { Memory } from './memory.js';
import { begin, finish, takeUp, unfinishedOf } from './unfinished.js';

/** For an answer that doesn't begin. Never longer than the server repeats it, or asking again would spend another view. */
const FIRST_ANSWER_MS = Math.min(30_000, facts.retryWindow * 1000);

/** Chromium slows the line down to what the page takes. Elsewhere the page pauses it, if it can go on afterwards. */
const MOST_UNREAD_BYTES = /Chrome\//.test(navigator.userAgent) || !facts.resumeWindow ? undefined : 32 * 1024 * 1024;

/** What the page can do about a secret that has come. */
export interface Arrival {
  /** A node of release 1.0 doesn't tell. */
  viewsLeft: number | undefined;
  /** How long it can be fetched again until it is confirmed, in seconds. */
  window: number;
  confirm(): void;
  discard(): Promise<void>;
}

/** A phone takes some 100 ms to spell its first duration, as the next screen will. It has that time while it waits. */
const fetchAndPrepare: typeof fetch = (...request) => {
  setTimeout(canRepeat, 0, view);
  return fetch(...request);
};

async function chooseKey(id: string, code: string, memory: Memory): Promise<string> {
  const { key, since, until } = memory.get();
  // Past the window, the same key makes a new read. That needs a second press.
  if (since && !until && Date.now() - since >= facts.resumeWindow * 1000) {
    memory.update({ since: undefined });
    throw new Refusal('readSince');
  }
  // A key of this tab's that has spent nothing gives way to one that may have.
  const taken = since || until ? undefined : await takeUp(id, code);
  if (key && taken && taken.readerKey !== key) finish(key);
  const readerKey = taken?.readerKey ?? key ?? newIdempotencyKey();
  const read = { readerKey, since: since ?? taken?.since ?? Date.now() };
  memory.update({ key: readerKey, since: read.since });
  if (!until) begin(id, code, read);
  return readerKey;
}

function arrivalOf({ headers, reading }: Revealed, memory: Memory): Arrival {
  const told = headers.get('page-views-left');
  const viewsLeft = told ? Number(told) : undefined;
  // A node of an earlier release answers in JSON, and keeps its copy only for the retry window.
  const window = headers.has('readonce-content') ? facts.resumeWindow : facts.retryWindow;
  return {
    viewsLeft,
    window,
    confirm() {
      const now = Date.now();
      const { since = now, until } = memory.get();
      // The window opened at some time since the first try. Where a view is left to spend, assume the earliest.
      const opened = viewsLeft === 0 ? now : since;
      memory.expireAt(until ?? Math.min(now + facts.retryWindow * 1000, opened + window * 1000));
      finish(reading.readerKey);
      void confirm({ ...connection, retryForMs: FIRST_ANSWER_MS }, reading);
    },
    async discard() {
      try {
        await discard(connection, reading);
      } catch (error) {
        if (!isError(error, 'not_found')) throw error;
        // With no view left and no copy, there is nothing to destroy.
        if (viewsLeft !== 0) throw new Refusal('notDiscarded');
      }
      finish(reading.readerKey);
      memory.expireAt(Date.now());
    },
  };
}

export async function attempt(
  id: string,
  memory: Memory,
  options: RevealOptions,
): Promise<Revealed & { arrival: Arrival }> {
  const { code = '', linkKey, since: sinceBefore } = memory.get();
  const idempotencyKey = await chooseKey(id, code, memory);
  const headers = { prefer: 'page', ...bearer(facts.visitor?.formToken) };
  try {
    const over = {
      ...connection,
      fetch: fetchAndPrepare,
      retryForMs: FIRST_ANSWER_MS,
      mostUnreadBytes: MOST_UNREAD_BYTES,
    };
    const revealed = await reveal(over, { id, code, key: linkKey }, { ...options, idempotencyKey, headers });
    memory.update({ pinSent: undefined });
    return { ...revealed, arrival: arrivalOf(revealed, memory) };
  } catch (error) {
    const mayHaveSpent =
      error instanceof Refusal || isError(error, 'network', 'unavailable', 'unexpected_answer', 'damaged');
    if (!mayHaveSpent) memory.update({ since: sinceBefore });
    if (!isError(error, 'not_found')) throw error;
    finish(idempotencyKey);
    if (unfinishedOf(id, code).length === 0) throw error;
    memory.update({ key: undefined, since: undefined });
    throw new Refusal('otherTab');
  }
}
