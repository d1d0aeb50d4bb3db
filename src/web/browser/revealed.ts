// Shows a secret that has arrived.
import { html } from 'hono/html';
import { MESSAGE } from '../../client/archive/layout.js';
import { type Entry, unpack } from '../../client/archive/unpack.js';
import { decode } from '../../client/rules/text.js';
import type { Secret } from '../../client/types.js';
import { type Download, fileList, MOST_SHOWN_BYTES, revealedFrame, textBox } from '../views/reader.js';
import { copy } from './buttons.js';
import { find, on, setHidden, show, view } from './page.js';

function download({ name, bytes }: Entry): Download {
  // Never the file's own type, which could make it a page of this origin.
  const blob = new Blob([bytes as BlobPart], { type: 'application/octet-stream' });
  return { name, size: bytes.length, href: URL.createObjectURL(blob) };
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

export function showSecret({ bytes, filename }: Secret, viewsLeft: number | undefined, unseen: boolean): void {
  const whole = { name: filename ?? 'secret.txt', bytes };
  const entries = unpack(filename, bytes);
  const message = entries?.find(({ name }) => name === MESSAGE);
  const text = showable(filename ? message?.bytes : bytes);
  const files = entries ?? (text === undefined ? [whole] : []);
  const list = files.length > 0 && fileList(view, files.map(download), entries && download(whole));
  const title = text !== undefined ? 'secretTitle' : entries ? 'filesTitle' : filename ? 'fileTitle' : 'asFileTitle';
  show({
    title: view.t(title),
    main: revealedFrame(view, viewsLeft, html`${text !== undefined && textBox(view)}${list}`),
  });

  // Leaving this page would lose the secret, and the page that Back brings back must not hold it.
  setHidden('#languages, nav', true);
  addEventListener('pagehide', () => find('main')?.replaceChildren());
  addEventListener('pageshow', ({ persisted }) => persisted && location.reload());

  if (text === undefined) {
    if (!entries) find('a[download]')?.click();
    return;
  }
  conceal(unseen);
  find('#secret')?.replaceChildren(text);
  on('#conceal', 'click', () => conceal(!find('#secret')?.hidden));
  if (unseen) void copyAtOnce(find('[data-copy]') as HTMLElement);
}
