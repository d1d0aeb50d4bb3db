// Shows a secret that has come. Text has arrived once it is shown, and a file only when the reader says so.
import { html } from 'hono/html';
import { MESSAGE } from '../../../client/archive/layout.js';
import { unpack } from '../../../client/archive/unpack.js';
import { decode } from '../../../client/rules/text.js';
import type { Secret } from '../../../client/types.js';
import type { TextKey } from '../../texts/texts.js';
import {
  canRepeat,
  type Download,
  fateOf,
  fileList,
  MOST_SHOWN_BYTES,
  revealedFrame,
  streamedFile,
  textBox,
} from '../../views/revealed.js';
import type { Html } from '../../views/view.js';
import { copy } from '../buttons.js';
import { warnOnLeaving } from '../leaving.js';
import { all, find, on, onSubmit, setHidden, show, view } from '../page.js';
import type { Arrival } from './attempt.js';
import { asDownload } from './save-blob.js';

function download(name: string, blob: Blob): Download {
  return { name, size: blob.size, href: URL.createObjectURL(blob) };
}

function showable(bytes: Uint8Array | undefined): string | undefined {
  return bytes && bytes.length <= MOST_SHOWN_BYTES && !bytes.includes(0) ? decode(bytes) : undefined;
}

function conceal(concealed: boolean): void {
  setHidden('#secret', concealed);
  setHidden('#concealed', !concealed);
  find('#conceal')?.replaceChildren(view.t(concealed ? 'show' : 'hide'));
}

/** A browser allows this only for a few seconds after the press. The view is spent, so a failure has to be plain. */
async function copyAtOnce(button: HTMLElement): Promise<void> {
  if (await copy(button, true)) return;
  find('#fate')?.insertAdjacentHTML(
    'afterend',
    String(html`<p class="alert" id="uncopied" role="alert">${view.t('notCopied')}</p>`),
  );
  button.focus();
}

function tellFate(words: string): void {
  find('#fate')?.replaceChildren(words);
  find('#fate')?.focus();
  // The read is about to end, so it can't be fetched again.
  for (const button of all('#have-it, #again')) button.remove();
}

function showFrame(id: string, title: TextKey, content: Html, hasFiles: boolean, arrival: Arrival): void {
  const { viewsLeft, window } = arrival;
  const main = revealedFrame(view, { id, fields: {}, viewsLeft, hasFiles, window, confirmed: !hasFiles }, content);
  show({ title: view.t(title), main });
  if (!hasFiles) arrival.confirm();

  // Leaving this page would lose the secret, and the page that Back brings back must not hold it.
  setHidden('#languages, nav', true);
  addEventListener('pagehide', () => find('main')?.replaceChildren());
  addEventListener('pageshow', ({ persisted }) => persisted && location.reload());

  onSubmit('#arrival', async (submitter) => {
    if (submitter?.id === 'destroy') {
      await arrival.discard();
      // What the page shows stays: it may be the last copy.
      find('#arrival')?.remove();
      return tellFate(view.t('discarded'));
    }
    arrival.confirm();
    warnOnLeaving('unsaved', false);
    find('#repeat')?.replaceChildren(canRepeat(view));
    tellFate(fateOf(view, viewsLeft, 'goneSaved'));
  });
}

/** Until each file's link has been pressed, or that of the whole archive. */
function warnUntilTried(): void {
  const untried = new Set(all('.rows a[download]:not([data-shown])'));
  warnOnLeaving('unsaved', untried.size > 0);
  for (const link of all('a[download]')) {
    link.addEventListener('click', () => {
      if (link.closest('.rows')) untried.delete(link);
      else untried.clear();
      if (untried.size === 0) warnOnLeaving('unsaved', false);
    });
  }
}

function showText(text: string, unseen: boolean): void {
  conceal(unseen);
  find('#secret')?.replaceChildren(text);
  on('#conceal', 'click', () => conceal(!find('#secret')?.hidden));
  if (unseen) void copyAtOnce(find('[data-copy]') as HTMLElement);
}

/** One file, which the page holds. */
export function showHeld(id: string, name: string, blob: Blob, arrival: Arrival, title: TextKey = 'fileTitle'): void {
  showFrame(id, title, fileList(view, [download(name, blob)]), true, arrival);
  find('a[download]')?.click();
}

/** One file, which has gone to the browser's downloads. */
export function showStreamed(
  id: string,
  file: { name: string; size: number },
  arrival: Arrival,
  again: () => void,
): void {
  showFrame(id, 'fileTitle', streamedFile(view, file, arrival.window > 0), true, arrival);
  on('#again', 'click', again);
}

export function showSecret(id: string, { bytes, filename }: Secret, arrival: Arrival, unseen: boolean): void {
  const entries = unpack(filename, bytes);
  if (entries) {
    const message = showable(entries.find(({ name }) => name === MESSAGE)?.bytes);
    const files = entries.map((entry) => ({
      ...download(entry.name, asDownload([entry.bytes])),
      shown: entry.name === MESSAGE && message !== undefined,
    }));
    const list = fileList(view, files, download(filename ?? '', asDownload([bytes])));
    if (message === undefined) showFrame(id, 'filesTitle', list, true, arrival);
    else {
      showFrame(id, 'secretTitle', html`${textBox(view)}${list}`, true, arrival);
      showText(message, unseen);
    }
    warnUntilTried();
    return;
  }

  const text = filename ? undefined : showable(bytes);
  if (text === undefined) {
    showHeld(id, filename ?? 'secret.txt', asDownload([bytes]), arrival, filename ? 'fileTitle' : 'asFileTitle');
    return;
  }
  showFrame(id, 'secretTitle', textBox(view), false, arrival);
  showText(text, unseen);
}
