// Takes the reader from a link to its secret, through whatever the server asks for.

import { type RevealOptions, sendPin } from '../../../client/operations/read.js';
import { asSecret } from '../../../client/sealing/inner.js';
import { readyToOpen } from '../../../client/sealing/opening.js';
import { collect } from '../../../client/streams/chunks.js';
import { isError } from '../../../protocol/errors.js';
import { TEXT_FILENAME } from '../../../protocol/filename.js';
import type { Fragment } from '../../../protocol/link.js';
import { parseResume } from '../../../protocol/resume.js';
import { pinRefusal } from '../../views/named-reader.js';
import { parsePasted } from '../../views/pasted.js';
import { nextReading, type Reading, type ReadingEvent, type Step } from '../../views/reading.js';
import { Refusal } from '../../views/refusals.js';
import '../doubts.js';
import { startFlow } from '../flow.js';
import { stopWarning } from '../leaving.js';
import { config, connection, find, on, submit, typed, view } from '../page.js';
import { showProgress } from '../progress.js';
import { attempt } from './attempt.js';
import { IN_APP } from './browsers.js';
import { onReadsForgotten } from './forgetting.js';
import { type Memory, memoryFor } from './memory.js';
import { showHeld, showSecret, showStreamed } from './revealed.js';
import { holdInPieces } from './save-blob.js';
import { openSaver, type Saver } from './save-stream.js';
import { drawAdvice, drawReading } from './screens.js';
import { finish } from './unfinished.js';

function firstScreen(memory: Memory): Step {
  const { code, until, pinSent, resumed, attemptsLeft } = memory.get();
  if (pinSent) return { name: 'identity', ways: pinSent.ways, sentTo: pinSent.to };
  if (code && attemptsLeft) return { name: 'passphrase', attemptsLeft };
  if (until) return { name: 'link', lead: code ? 'justRevealed' : 'revealedEarlier', asksForLink: !code };
  return { name: 'link', lead: resumed ? 'resumedLead' : 'sentLead', asksForLink: !code };
}

function isRevisit(): boolean {
  const [load] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  return load?.type !== 'navigate';
}

/** Attaches the script to this secret's form. It sends no request, so a link scanner that runs it learns nothing. */
export function prepareReveal(id: string, given: Partial<Fragment>): void {
  const memory: Memory = memoryFor(
    id,
    () => drawAdvice(flow.state().screen, memory.link()),
    () => flow.dispatch({ type: 'forgotten' }),
  );
  // Remove the link from the address bar once the tab has stored it. In an app's built-in browser it stays, because
  // "Open in browser" needs it there.
  if (memory.adopt(given, parseResume(location.hash)) && !(IN_APP && location.pathname.includes('/s/'))) {
    history.replaceState(null, '', `${config.base}/s/${id}${config.query}`);
  }

  // The cryptography loads while the reader looks at the page. Any earlier, it would take bandwidth from this script,
  // and the page would appear later. A failure is reported when the button is pressed.
  if (memory.get().linkKey) readyToOpen().catch(() => {});
  // The first call that formats a time takes about 100 ms on a phone, and the secret's screen needs one.
  requestAnimationFrame(() => setTimeout(view.clock, 0, 0));

  // What the reader entered on earlier screens. Every request has to include all of it.
  let passphrase: string | undefined;
  let pin: string | undefined;
  /** Set once the server has said that the file is large. `saver` is absent where the browser can't save a stream. */
  let large: { size: number; saver: Saver | undefined } | undefined;

  const flow = startFlow<Reading, ReadingEvent>({ screen: firstScreen(memory) }, nextReading, (reading, before) =>
    drawReading(id, memory, reading, before),
  );

  function offerLarge(): void {
    if (large) flow.dispatch({ type: 'large', size: large.size, streams: Boolean(large.saver) });
  }

  async function receiveSmall(options: RevealOptions): Promise<void> {
    const { filename, chunks, read } = await attempt(id, memory, { ...options, inMemory: true });
    showSecret(asSecret(filename, await collect(chunks)), read);
  }

  async function receiveLarge(saver: Saver | undefined, options: RevealOptions): Promise<void> {
    const { read, ...revealed } = await attempt(id, memory, options);
    const file = { name: revealed.filename ?? TEXT_FILENAME, size: revealed.size };
    const failures = { failed: new Refusal('notSaved'), stopped: new Refusal('downloadStopped') };
    try {
      if (!saver) return showHeld(file.name, await holdInPieces(revealed.chunks, failures.failed), read);
      await saver.save(file, revealed.chunks, failures, options.signal);
      showStreamed(file, read, () => {
        offerLarge();
        submit('#reveal');
      });
    } finally {
      revealed.cancel();
    }
  }

  async function reveal(submitter: HTMLElement | null): Promise<void> {
    if (find('#ask:not([hidden])')) memory.adopt(parsePasted('s', id, typed('code')), parseResume(typed('code')));
    passphrase = typed('passphrase') ?? passphrase;
    pin = typed('pin') ?? pin;
    if (submitter?.matches('#seen, #unseen')) memory.update({ unseen: submitter.id === 'unseen' });
    const stopper = new AbortController();
    const bar = showProgress(() => stopper.abort(new Refusal('stopped')));
    const options = { signal: stopper.signal, onProgress: bar.onProgress, passphrase, pin };
    await (large ? receiveLarge(large.saver, options) : receiveSmall(options)).finally(bar.end);
    flow.dispatch({ type: 'revealed' });
  }

  async function mailPin(): Promise<void> {
    const { code = '', linkKey } = memory.get();
    const { sent_to: to } = await sendPin(connection, { id, code, key: linkKey }).catch((error) => {
      const aboutMail = isError(error, 'rate_limited', 'unavailable', 'invalid_request') && !error.fromProxy;
      throw aboutMail ? pinRefusal(error.code) : error;
    });
    flow.dispatch({ type: 'pinSent', to, at: Date.now() });
    const { screen } = flow.state();
    if (screen.name === 'identity') memory.update({ pinSent: { to, ways: screen.ways } });
  }

  async function refused(error: unknown): Promise<void> {
    if (isError(error, 'download_required')) {
      large = { size: error.size ?? 0, saver: await openSaver() };
      return offerLarge();
    }
    if (isError(error, 'passphrase_required', 'wrong_passphrase')) passphrase = undefined;
    if (isError(error, 'wrong_passphrase')) memory.update({ attemptsLeft: error.attemptsLeft });
    if (isError(error, 'wrong_pin')) pin = undefined;
    flow.dispatch({ type: 'refused', error, attemptsLeft: memory.get().attemptsLeft });
    if (['dead', 'destroyed'].includes(flow.state().screen.name)) {
      finish(memory.get().key ?? '');
      memory.clear();
    } else if (memory.get().until && !memory.get().code && !find('#ask:not([hidden])')) {
      // The retry window closed while this request was under way.
      flow.dispatch({ type: 'forgotten' });
    }
  }

  // The listener is on <main>, because that element stays while the screens change.
  on('main', 'submit', (event) => {
    const form = `#${(event.target as HTMLElement).id}`;
    if (form !== '#reveal' && form !== '#send-pin') return;
    event.preventDefault();
    if (!flow.dispatch({ type: 'press', form })) return;
    (form === '#reveal' ? reveal((event as SubmitEvent).submitter) : mailPin()).catch(refused);
  });
  on('body', 'click', ({ target }) => {
    if (!(target as HTMLElement).matches('#sign-in, #other-account')) return;
    // Only a reader who has been asked who they are has already chosen to open the secret.
    memory.update({ pinSent: undefined, signingIn: flow.state().screen.name === 'identity' });
  });
  if (memory.get().signingIn) {
    memory.update({ signingIn: undefined });
    // A reader who gave up signing in may come back much later, by the link or through the tab's history.
    if (config.visitor && !given.code && !isRevisit()) submit('#reveal');
  }
  onReadsForgotten((signedOutHere) => {
    // The key's lock is named after it, and can be deleted only once this tab lets go of it.
    finish(memory.get().key ?? '');
    find('main')?.replaceChildren();
    stopWarning();
    // Unlike a reload, this drops a link that is still in the address bar.
    if (!signedOutHere) location.replace(view.href(`/s/${id}`));
  });
}
