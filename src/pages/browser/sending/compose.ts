// Collects the text, files and folders that are chosen, dropped or pasted, and bundles them into one secret.
import { bundle, MAX_ITEMS } from '../../../client/archive/bundle.js';
import { encode } from '../../../protocol/text.js';
import type { Sendable } from '../../../protocol/types.js';
import { type Contents, chosenFiles } from '../../views/compose.js';
import { Refusal } from '../../views/refusals.js';
import { config, fill, find, on, setText, showProblem, view } from '../page.js';
import { type Chosen, fromFiles, fromTransfer, rowsOf } from './chosen.js';
import { addPassword, offerPassword } from './generator.js';

/** A snapshot of the text and files in the form. */
export interface Draft {
  /** A stream can be read only once, so each attempt calls this again. */
  content(): Sendable;
  contents: Contents;
}

function contentOf(text: string, chosen: Chosen[], maxFileBytes: number): Sendable {
  const items = chosen.flatMap((each) => each.items);
  if (items.length >= MAX_ITEMS) throw new Refusal('tooManyFiles', { count: MAX_ITEMS - 1 });
  const content = bundle(text, items);
  const size = content.size ?? encode(text).length;
  if (size === 0) throw new Refusal(chosen.length > 0 ? 'emptyFile' : 'nothingGiven');
  if (size > maxFileBytes) throw new Refusal('tooLarge', { size: view.size(maxFileBytes) });
  return content;
}

function stopAskingForContent(): void {
  if (find('.alert')?.textContent === view.t('nothingGiven')) showProblem(undefined);
}

/** Handles the box's events. Returns the function that reads it, which gives the same draft until something changes. */
export function compose(): () => Promise<Draft> {
  const box = find('#secret') as HTMLTextAreaElement;
  const fileField = find('#file') as HTMLInputElement;
  const folderField = find('#folder') as HTMLInputElement;
  const limit = Math.max(config.maxBytes, config.maxFileBytes ?? 0);
  let chosen: Chosen[] = [];
  /** Listing a dropped folder is asynchronous. This resolves when it is done. */
  let listing: Promise<void> = Promise.resolve();
  let last: { text: string; chosen: Chosen[]; draft: Draft } | undefined;

  const isLocked = (): boolean => box.matches(':disabled');

  function setChosen(next: Chosen[]): void {
    chosen = next;
    stopAskingForContent();
    const total = chosen.reduce((sum, { size }) => sum + size, encode(box.value).length);
    const words = view.t(chosen.length > 0 ? 'total' : 'upTo', { used: view.size(total), size: view.size(limit) });
    fill('#files', chosenFiles(view, rowsOf(box.value, chosen)));
    setText('#total', words);
    find('#total')?.classList.toggle('danger', total > limit);
  }

  function takeFrom(field: HTMLInputElement): void {
    // The browser's file dialog may have been open since before the form was locked.
    if (!isLocked()) setChosen([...chosen, ...fromFiles([...(field.files ?? [])])]);
    field.value = '';
  }

  function takeTransfer(event: Event, transfer: DataTransfer | null): void {
    if (!transfer?.files.length || !box.isConnected) return;
    event.preventDefault();
    if (isLocked()) return;
    const more = Promise.all([fromTransfer(transfer), listing]);
    listing = more.then(([added]) => setChosen([...chosen, ...added]), showProblem);
  }

  fileField.multiple = true;
  fileField.parentElement?.classList.add('scripted');
  for (const field of [fileField, folderField]) field.onchange = () => takeFrom(field);
  // The user may have chosen a file before this script ran.
  takeFrom(fileField);
  addEventListener('dragover', (event) => event.dataTransfer?.types.includes('Files') && event.preventDefault());
  addEventListener('drop', (event) => takeTransfer(event, event.dataTransfer));
  addEventListener('paste', (event) => {
    // Office programs put an image of the copied text on the clipboard along with the text.
    const types = event.clipboardData?.types ?? [];
    if (!(types.includes('text/plain') && types.includes('text/html'))) takeTransfer(event, event.clipboardData);
  });
  on('#add-folder', 'click', () => folderField.click());
  on('#files', 'click', ({ target }) => {
    const at = (target as HTMLElement).dataset.remove;
    if (at === undefined) return;
    setChosen(chosen.filter((_, index) => index !== Number(at)));
    fileField.focus();
  });
  on('#generate', 'click', () => {
    addPassword(box);
    setChosen(chosen);
  });
  on('#secret', 'input', stopAskingForContent);
  on('#secret', 'input', () => offerPassword(box));
  // Text is sent as message.txt, which can change the name of a chosen file.
  on('#secret', 'input', () => chosen.length > 0 && fill('#files', chosenFiles(view, rowsOf(box.value, chosen))));

  return async () => {
    await listing;
    const now = { text: box.value, chosen };
    if (last?.text !== now.text || last.chosen !== now.chosen) {
      const contents = { hasText: now.text !== '', files: rowsOf(now.text, now.chosen) };
      last = { ...now, draft: { content: () => contentOf(now.text, now.chosen, limit), contents } };
    }
    return last.draft;
  };
}
