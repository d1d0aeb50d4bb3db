// The reader's way from a link to its secret, through whatever the server asks for.
import { isError } from '../../../client/errors.js';
import type { Fragment } from '../../../client/rules/link.js';
import { asSecret } from '../../../client/sealing/inner.js';
import { readyToOpen } from '../../../client/sealing/opening.js';
import { collect } from '../../../client/streams/chunks.js';
import type { TransferOptions } from '../../../client/types.js';
import { notice } from '../../views/parts.js';
import { parsePasted } from '../../views/pasted.js';
import { deadScreen, largeScreen, passphraseScreen, revealScreen } from '../../views/reader.js';
import { Refusal } from '../../views/refusals.js';
import type { Screen } from '../../views/view.js';
import { askForLink, enhance, facts, find, onSubmit, show, submit, typed, view } from '../page.js';
import { withProgress } from '../progress.js';
import { attempt } from './attempt.js';
import { memoryFor } from './memory.js';
import { askWhoReads } from './named-reader.js';
import { showHeld, showSecret, showStreamed } from './revealed.js';
import { holdInPieces, SURELY_HELD_BYTES } from './save-blob.js';
import { openSaver, type Saver } from './save-stream.js';
import { finish } from './unfinished.js';

interface Large {
  size: number;
  /** Absent where the browser can't save a stream. */
  saver: Saver | undefined;
}

/** Takes over the form for this secret. It asks the server nothing, so a scanner that runs this learns nothing. */
export function prepareReveal(id: string, given: Partial<Fragment>): void {
  const memory = memoryFor(id);
  const form = { id, fields: {} };
  // What earlier screens were given, since each request has to bring all of it.
  let passphrase: string | undefined;
  let pin: string | undefined;
  let unseen = false;
  let large: Large | undefined;

  async function receiveSmall(options: TransferOptions): Promise<void> {
    const { filename, chunks, arrival } = await attempt(id, memory, { ...options, passphrase, pin, inMemory: true });
    showSecret(id, asSecret(filename, await collect(chunks)), arrival, unseen);
  }

  async function receiveLarge({ saver }: Large, options: TransferOptions): Promise<void> {
    const { arrival, ...revealed } = await attempt(id, memory, { ...options, passphrase, pin });
    const file = { name: revealed.filename ?? 'secret.txt', size: revealed.size };
    const notSaved = new Refusal('notSaved', {
      command: `readonce get - --output file --retry-key ${revealed.reading.readerKey}`,
    });
    try {
      if (!saver) return showHeld(id, file.name, await holdInPieces(revealed.chunks, notSaved), arrival);
      await saver.save(file, revealed.chunks, notSaved, options.signal);
      showStreamed(id, file, arrival, () => {
        offerLarge();
        submit('#reveal');
      });
    } finally {
      revealed.cancel();
    }
  }

  function offerLarge(): void {
    if (!large) return;
    const { size, saver } = large;
    const mayNotFit = !saver && size > SURELY_HELD_BYTES;
    show(largeScreen(view, form, size, mayNotFit ? SURELY_HELD_BYTES : undefined));
    takeOver();
  }

  function end(screen: Screen): void {
    memory.clear();
    show(screen);
  }

  async function refused(error: unknown): Promise<void> {
    if (isError(error, 'not_found')) {
      finish(memory.get().key ?? '');
      end(deadScreen(view));
    } else if (isError(error, 'wrong_passphrase') && error.attemptsLeft === 0) {
      end(notice(view, 'destroyedTitle', 'destroyedLead'));
    } else if (isError(error, 'passphrase_required', 'wrong_passphrase')) {
      passphrase = undefined;
      const note = error.attemptsLeft ? view.t('wrongPassphrase', { count: error.attemptsLeft }) : '';
      show(passphraseScreen(view, { ...form, note }));
      takeOver();
      find('#passphrase')?.focus();
    } else if (isError(error, 'reader_required')) {
      askWhoReads(id, memory, error.ways ?? [], { takeOver, refused });
    } else if (isError(error, 'download_required')) {
      large = { size: error.size ?? 0, saver: await openSaver() };
      offerLarge();
    } else {
      if (isError(error, 'wrong_pin')) {
        pin = undefined;
        // It may have lapsed while a later screen was open.
        if (!find('#pin')) askWhoReads(id, memory, memory.get().pinSent?.ways ?? ['pin'], { takeOver, refused });
      }
      if (isError(error, 'key_required', 'wrong_key')) askForLink(true);
      throw error;
    }
  }

  async function pressed(submitter: HTMLElement | null): Promise<void> {
    if (find('#ask:not([hidden])')) memory.adopt(parsePasted('s', id, typed('code')));
    passphrase = typed('passphrase') ?? passphrase;
    pin = typed('pin') ?? pin;
    unseen = submitter?.id === 'unseen';
    const receive = (options: TransferOptions) => (large ? receiveLarge(large, options) : receiveSmall(options));
    await withProgress(new Refusal('stopped'), receive).catch(refused);
  }

  function takeOver(): void {
    // Enter must do what was chosen, and not show what was to stay unseen.
    if (unseen && find('#unseen')) find('#seen')?.remove();
    onSubmit('#reveal', pressed);
    enhance();
    askForLink(!memory.get().code);
  }

  // The link leaves the address bar, and so the screen, once the tab has it.
  if (memory.adopt(given)) history.replaceState(null, '', `${facts.base}/s/${id}${facts.query}`);
  const { code, linkKey, until, pinSent } = memory.get();
  if (pinSent) askWhoReads(id, memory, pinSent.ways, { takeOver, refused });
  else {
    // The server leaves the field out if it had the code.
    if (!find('#ask')) show(revealScreen(view, form));
    takeOver();
  }
  if (until) find('#lead')?.replaceChildren(view.t(code ? 'justRevealed' : 'revealedEarlier'));
  // So that the button needn't wait for it. A failure shows when that is pressed.
  if (linkKey) readyToOpen().catch(() => {});
}
