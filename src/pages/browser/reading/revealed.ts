// Shows a secret that has been received.
import { html } from 'hono/html';
import { MESSAGE, unpack } from '../../../client/archive/unpack.js';
import { TEXT_FILENAME } from '../../../protocol/filename.js';
import { decode } from '../../../protocol/text.js';
import type { Secret } from '../../../protocol/types.js';
import type { TextKey } from '../../texts/texts.js';
import { notCopiedNote } from '../../views/reader.js';
import {
  type Download,
  fileList,
  MAX_SHOWN_BYTES,
  revealedFrame,
  streamedFile,
  textBox,
  valueButtons,
} from '../../views/revealed.js';
import { type ValueLine, valueLines } from '../../views/values.js';
import type { Html } from '../../views/view.js';
import { copy } from '../buttons.js';
import { fill, find, on, setHidden, show, view } from '../page.js';
import { startArrival } from './arrival.js';
import type { Read } from './attempt.js';
import { asDownload } from './save-blob.js';

function download(name: string, blob: Blob): Download {
  return { name, size: blob.size, href: URL.createObjectURL(blob) };
}

function showable(bytes: Uint8Array | undefined): string | undefined {
  return bytes && bytes.length <= MAX_SHOWN_BYTES && !bytes.includes(0) ? decode(bytes) : undefined;
}

function conceal(concealed: boolean): void {
  setHidden('#secret, #values', concealed);
  setHidden('#concealed', !concealed);
  find('#conceal')?.replaceChildren(view.t(concealed ? 'show' : 'hide'));
}

/**
 * Browsers allow copying only for a few seconds after a click. The view is already spent, so a failure must be obvious.
 */
async function copyAtOnce(button: HTMLElement): Promise<void> {
  if (await copy(button, true)) return;
  find('#fate')?.insertAdjacentHTML(
    'afterend',
    String(html`<p class="alert" id="uncopied" role="alert">${view.t('notCopied')}</p>`),
  );
  button.focus();
}

function showFrame(title: TextKey, content: Html, hasFiles: boolean, read: Read): void {
  const resumeLink = hasFiles ? read.memory.link() : undefined;
  show({ title: view.t(title), main: revealedFrame(view, { id: read.reading.id, fields: {}, resumeLink }, content) });
  if (read.memory.get().unseen && !find('#secret'))
    find('#fate')?.insertAdjacentHTML('afterend', String(notCopiedNote(view)));
  startArrival(read, hasFiles);

  // Leaving this page would lose the secret, and the page that Back restores must not hold it.
  setHidden('#languages, nav', true);
  addEventListener('pagehide', () => find('main')?.replaceChildren());
}

/** The nodes are made directly, because an HTML parser would change carriage returns. */
function withMarkedValue({ before, value, after }: ValueLine, at: number): (Node | string)[] {
  return [before, Object.assign(document.createElement('mark'), { id: `value-${at}`, textContent: value }), after];
}

function showText(text: string, { memory }: Read): void {
  const { unseen = false } = memory.get();
  conceal(unseen);
  const lines = valueLines(text);
  find('#secret')?.replaceChildren(...(lines.length > 0 ? lines.flatMap(withMarkedValue) : [text]));
  fill('#values', valueButtons(view, lines));
  on('#conceal', 'click', () => conceal(!find('#secret')?.hidden));
  if (unseen) void copyAtOnce(find('[data-copy=secret]') as HTMLElement);
}

/** Shows a file that the page holds as a Blob. */
export function showHeld(name: string, blob: Blob, read: Read, title: TextKey = 'fileTitle'): void {
  showFrame(title, fileList(view, [download(name, blob)]), true, read);
  find('a[download]')?.click();
}

/** Shows a file that was streamed to the browser's downloads. */
export function showStreamed(file: { name: string; size: number }, read: Read, again: () => void): void {
  showFrame('fileTitle', streamedFile(view, file), true, read);
  on('#again', 'click', again);
}

export function showSecret({ bytes, filename }: Secret, read: Read): void {
  const entries = unpack(filename, bytes);
  if (entries) {
    const message = showable(entries.find(({ name }) => name === MESSAGE)?.bytes);
    const files = entries.map((entry) => ({
      ...download(entry.name, asDownload([entry.bytes])),
      path: entry.path,
      shown: entry.name === MESSAGE && message !== undefined,
    }));
    const list = fileList(view, files, download(filename ?? '', asDownload([bytes])));
    if (message === undefined) showFrame('filesTitle', list, true, read);
    else {
      showFrame('secretTitle', html`${list}${textBox(view, undefined, true)}`, true, read);
      showText(message, read);
    }
    return;
  }

  const text = filename ? undefined : showable(bytes);
  if (text === undefined) {
    showHeld(filename ?? TEXT_FILENAME, asDownload([bytes]), read, filename ? 'fileTitle' : 'asFileTitle');
    return;
  }
  showFrame('secretTitle', textBox(view), false, read);
  showText(text, read);
}
