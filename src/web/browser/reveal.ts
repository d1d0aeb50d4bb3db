// Reads a secret, so that a reload or a lost answer can repeat the read.

import { isError } from '../../client/errors.js';
import { read } from '../../client/operations/read.js';
import type { Fragment } from '../../client/rules/link.js';
import { parseKey } from '../../client/sealing/opening.js';
import { newIdempotencyKey } from '../../client/transport/calls.js';
import type { Secret } from '../../client/types.js';
import { notice } from '../views/parts.js';
import { parsePasted } from '../views/pasted.js';
import { deadScreen, revealScreen } from '../views/reader.js';
import { Refusal } from '../views/refusals.js';
import { askForLink, connection, enhance, facts, find, onSubmit, show, typed, view } from './page.js';
import { withProgress } from './progress.js';
import { showSecret } from './revealed.js';
import { keep, recall } from './storage.js';

/** What a tab remembers. Never the secret or a passphrase. */
interface Memory {
  code?: string;
  linkKey?: string;
  /** The reader's key. */
  key?: string;
  /** When a read was sent that may have spent a view. */
  since?: string;
  /** When the retry window closes, once the secret has been shown. */
  until?: number;
}

/** Says how many views are left, if the server tells. */
async function fetchSecret(id: string, memory: Memory): Promise<[Secret, number | undefined]> {
  let viewsLeft: number | undefined;
  const secret = await withProgress((moved) => {
    const counting: typeof fetch = async (url, init) => {
      const response = await fetch(url, { ...init, headers: { ...init?.headers, prefer: 'page' } });
      const [left, size] = ['page-views-left', 'page-size'].map((name) => response.headers.get(name));
      if (!response.ok) return response;
      viewsLeft = left ? Number(left) : undefined;
      let received = 0;
      const counter = new TransformStream<Uint8Array>({
        transform(chunk, controller) {
          received += chunk.length;
          moved(received, Number(size));
          controller.enqueue(chunk);
        },
      });
      return new Response(response.body?.pipeThrough(counter), response);
    };
    const link = { id, code: memory.code ?? '', key: memory.linkKey };
    return read({ ...connection, fetch: counting }, link, {
      passphrase: typed('passphrase'),
      idempotencyKey: memory.key,
    });
  });
  return [secret, viewsLeft];
}

/** Takes over the form for this secret. It asks the server nothing, so a scanner that runs this learns nothing. */
export function prepareReveal(id: string, given: Partial<Fragment>): void {
  const path = `${facts.base}/s/${id}`;
  let memory = recall<Memory>('sessionStorage', path) ?? {};

  function remember(next: Memory): boolean {
    memory = next;
    return keep('sessionStorage', path, next);
  }

  function adopt({ code, key: linkKey }: Partial<Fragment>): boolean {
    return remember(code ? { ...(code === memory.code && memory), code, linkKey } : memory);
  }

  function forgetWhenDue(): void {
    const { until } = memory;
    if (!until) return;
    if (until <= Date.now()) remember({ until });
    else {
      setTimeout(() => {
        forgetWhenDue();
        // A form that offers to show the secret again would now spend a view.
        if (!memory.code && find('#reveal')) location.reload();
      }, until - Date.now());
    }
  }

  function refused(error: unknown, unseen: boolean): void {
    if (isError(error, 'not_found') || (isError(error, 'wrong_passphrase') && error.attemptsLeft === 0)) {
      remember({});
      show(error.code === 'not_found' ? deadScreen(view) : notice(view, 'destroyedTitle', 'destroyedLead'));
    } else if (isError(error, 'passphrase_required', 'wrong_passphrase')) {
      const note = error.attemptsLeft ? view.t('wrongPassphrase', { count: error.attemptsLeft }) : '';
      show(revealScreen(view, { id, fields: {}, askPassphrase: true, note }));
      // Enter must do what was chosen, and not show what was to stay unseen.
      if (unseen) find('#seen')?.remove();
      takeOver();
      find('#passphrase')?.focus();
    } else {
      if (isError(error, 'key_required', 'wrong_key')) askForLink(true);
      throw error;
    }
  }

  async function reveal(submitter: HTMLElement | null): Promise<void> {
    if (find('#ask:not([hidden])')) adopt(parsePasted('s', id, typed('code')));
    const { since, until, key = newIdempotencyKey() } = memory;
    // Past the window, the same key makes a new read. That needs a second press.
    if (since && !until && Date.now() - Number(since) >= facts.retryWindow * 1000) {
      remember({ ...memory, since: undefined });
      throw new Refusal('readSince');
    }
    remember({ ...memory, key, since: since ?? String(Date.now()) });
    const unseen = submitter?.id === 'unseen';
    try {
      const [secret, viewsLeft] = await fetchSecret(id, memory);
      // The window opened at some time since the first of these reads. Where a view is left to spend, assume the earliest.
      const opened = viewsLeft === 0 ? Date.now() : Number(memory.since);
      remember({ ...memory, until: until ?? opened + facts.retryWindow * 1000 });
      forgetWhenDue();
      showSecret(secret, viewsLeft, unseen);
    } catch (error) {
      if (!isError(error, 'network', 'unavailable', 'unexpected_answer', 'damaged')) remember({ ...memory, since });
      refused(error, unseen);
    }
  }

  function takeOver(): void {
    onSubmit('#reveal', reveal);
    enhance();
    askForLink(!memory.code);
  }

  forgetWhenDue();
  // The link leaves the address bar, and so the screen, once the tab has it.
  if (adopt(given)) history.replaceState(null, '', path + facts.query);
  // The server leaves the field out if the path held the code.
  if (!find('#ask')) show(revealScreen(view, { id, fields: {} }));
  takeOver();
  if (memory.until) find('#lead')?.replaceChildren(view.t(memory.code ? 'justRevealed' : 'revealedEarlier'));
  // So that the button needn't wait for it. A failure shows when that is pressed.
  parseKey(memory.linkKey).catch(() => {});
}
