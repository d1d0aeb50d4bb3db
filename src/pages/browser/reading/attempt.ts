// One attempt to read, started by a press of the button. It chooses the reader's key so that a reload, a new tab or a
// lost response repeats the read and spends no second view.

import type { Reading } from '../../../client/operations/arrival.js';
import { type Revealed, type RevealOptions, reveal } from '../../../client/operations/read.js';
import { bearer, randomKey } from '../../../client/transport/calls.js';
import { isInconclusive } from '../../../client/transport/retry.js';
import { isError } from '../../../protocol/errors.js';
import { Refusal } from '../../views/refusals.js';
import { config, connection } from '../page.js';
import type { Memory } from './memory.js';
import { begin, finish, takeOver, unfinishedOf } from './unfinished.js';

/** How long to retry for the first byte. Never longer than the retry window, after which a retry spends another view. */
const FIRST_RESPONSE_MS = Math.min(30_000, config.retryWindow * 1000);

/** Chromium applies backpressure to a download. Elsewhere the page disconnects when it falls behind, if it can resume. */
const MAX_UNREAD_BYTES = /Chrome\//.test(navigator.userAgent) || !config.resumeWindow ? undefined : 32 * 1024 * 1024;

const NO_READ = { key: undefined, since: undefined, closes: undefined, spent: undefined, resumed: undefined };

/** A read whose view is spent. */
export interface Read {
  reading: Reading;
  memory: Memory;
  /** This is undefined if a proxy has removed the header that gives it. */
  viewsLeft: number | undefined;
  /**
   * The last time at which the read can be repeated while it is unconfirmed. The server's own window closes no earlier.
   */
  openUntil: number | undefined;
  repeatUntilOnceConfirmed(): number;
}

async function chooseKey(id: string, code: string, memory: Memory): Promise<string> {
  const { key, since, until, closes, resumed } = memory.get();
  // After the retry window has closed, the same key would spend a new view, so the reader has to press again.
  if (since && !until && Date.now() >= (closes ?? since + config.resumeWindow * 1000)) {
    memory.update({ ...NO_READ, key: resumed ? undefined : key });
    throw new Refusal('readSince');
  }
  // If this tab's key hasn't spent a view, prefer the key of a closed tab that may have.
  const taken = since || until ? undefined : await takeOver(id, code);
  if (key && taken && taken.readerKey !== key) finish(key);
  const readerKey = taken?.readerKey ?? key ?? randomKey();
  const read = { readerKey, since: since ?? taken?.since ?? Date.now() };
  memory.update({ key: readerKey, since: read.since });
  // A key from a resume link isn't put in localStorage, so that other tabs don't treat it as this browser's own.
  if (!until && !resumed) begin(id, code, read);
  return readerKey;
}

/** `sentAt` is when this attempt began. */
function readOf({ headers, reading }: Revealed, memory: Memory, sentAt: number): Read {
  const header = headers.get('page-views-left');
  const viewsLeft = header ? Number(header) : undefined;
  const seconds = headers.get('page-retry-seconds');
  const { since = sentAt, until } = memory.get();
  // Without the header, this assumes the earliest time at which the window can close.
  const closes = until ?? (seconds ? sentAt + Number(seconds) * 1000 : since + config.resumeWindow * 1000);
  memory.update({ closes, spent: true, pinSent: undefined, attemptsLeft: undefined });
  return {
    reading,
    memory,
    viewsLeft,
    openUntil: closes > Date.now() ? closes : undefined,
    repeatUntilOnceConfirmed: () => Math.min(Date.now() + config.retryWindow * 1000, closes),
  };
}

export async function attempt(id: string, memory: Memory, options: RevealOptions): Promise<Revealed & { read: Read }> {
  const { code = '', linkKey, since: sinceBefore } = memory.get();
  const earlierKeys = unfinishedOf(id, code).map(({ readerKey }) => readerKey);
  const idempotencyKey = await chooseKey(id, code, memory);
  // An attacker may have chosen the key in a resume link, and whoever knows a read's key can repeat that read without
  // proving who they are. So such a key is never sent with a sign-in or a PIN.
  const { resumed, spent } = memory.get();
  const headers = resumed ? {} : bearer(config.visitor?.formToken);
  let inDoubt = false;
  function onSpent(): void {
    inDoubt = true;
  }
  try {
    const retrying = {
      ...connection,
      retryForMs: FIRST_RESPONSE_MS,
      maxUnreadBytes: MAX_UNREAD_BYTES,
    };
    const given = {
      ...options,
      pin: resumed ? undefined : options.pin,
      idempotencyKey,
      keepsKey: true,
      // Another browser may have confirmed the arrival since, which closes the retry window early.
      onlyRepeats: spent,
      headers,
      onSpent,
    };
    const sentAt = Date.now();
    const revealed = await reveal(retrying, { id, code, key: linkKey }, given);
    return { ...revealed, read: readOf(revealed, memory, sentAt) };
  } catch (error) {
    const unavailable = isError(error, 'unavailable') && !error.fromProxy;
    if (unavailable && inDoubt) throw new Refusal('mayHaveSpent');
    const mayHaveSpent =
      error instanceof Refusal || (isInconclusive(error) && !unavailable) || isError(error, 'damaged');
    if (!mayHaveSpent) {
      memory.update({ since: sinceBefore });
      // A key that has spent nothing is no unfinished read, and signing out needn't ask about it.
      if (!sinceBefore && !earlierKeys.includes(idempotencyKey)) finish(idempotencyKey);
    }
    if (resumed && isError(error, 'reader_required')) {
      memory.update(NO_READ);
      throw new Refusal('readSince');
    }
    if (!isError(error, 'not_found')) throw error;
    finish(idempotencyKey);
    if (unfinishedOf(id, code).length === 0) throw error;
    memory.update(NO_READ);
    throw new Refusal('otherTab');
  }
}
