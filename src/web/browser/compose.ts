// Text and files: chosen, dropped or pasted, and packed into one secret.
import { pack } from '../../client/archive/pack.js';
import { encode } from '../../client/rules/text.js';
import type { Content } from '../../client/types.js';
import { chosenFiles } from '../views/compose.js';
import { Refusal } from '../views/refusals.js';
import { facts, fill, find, on, view } from './page.js';

/** 64 characters without look-alikes. 64 divides 256, so each is as likely as any other. */
const ALPHABET = '23456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz-_.+=@%';

function newPassword(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(24)), (byte) => ALPHABET[byte % ALPHABET.length]).join('');
}

async function readFile(file: File): Promise<{ name: string; bytes: Uint8Array }> {
  const buffer = await file
    .arrayBuffer()
    .catch(() => Promise.reject(new Refusal('unreadableFile', { name: file.name })));
  return { name: file.name, bytes: new Uint8Array(buffer) };
}

/** Brings the box to life. Returns the function that reads it, which gives the same object until something changes. */
export function compose(): () => Promise<Content> {
  const [box, chooser] = [find('#secret') as HTMLTextAreaElement, find('#file') as HTMLInputElement];
  const size = view.size(facts.maxBytes);
  let files: File[] = [];
  let last: { text: string; files: File[]; content: Content } | undefined;
  const total = (): number => files.reduce((sum, file) => sum + file.size, encode(box.value).length);

  function setFiles(next: File[]): void {
    files = next;
    fill('#files', chosenFiles(view, files));
    find('#total')?.replaceChildren(view.t(files.length > 0 ? 'total' : 'upTo', { used: view.size(total()), size }));
    find('#total')?.classList.toggle('danger', total() > facts.maxBytes);
  }

  function take(event: Event, given: FileList | null | undefined): void {
    if (!given?.length || !box.isConnected) return;
    event.preventDefault();
    setFiles([...files, ...given]);
    chooser.value = '';
  }

  chooser.multiple = true;
  chooser.parentElement?.classList.add('scripted');
  chooser.onchange = (event) => take(event, chooser.files);
  // One may have been chosen before this script ran.
  take(new Event('change'), chooser.files);
  addEventListener('dragover', (event) => event.dataTransfer?.types.includes('Files') && event.preventDefault());
  addEventListener('drop', (event) => take(event, event.dataTransfer?.files));
  addEventListener('paste', (event) => {
    // Office programs put a picture of the copied text beside the text.
    const { files: pasted, types = [] } = event.clipboardData ?? {};
    if (!(types.includes('text/plain') && types.includes('text/html'))) take(event, pasted);
  });
  on('#files', 'click', ({ target }) => {
    const at = (target as HTMLElement).dataset.remove;
    if (at === undefined) return;
    setFiles(files.filter((_, index) => index !== Number(at)));
    chooser.focus();
  });
  on('#generate', 'click', () => {
    box.value += (/[^\n]$/.test(box.value) ? '\n' : '') + newPassword();
  });

  return async () => {
    const [text, chosen] = [box.value, files];
    if (last?.text === text && last.files === chosen) return last.content;
    if (total() > facts.maxBytes) throw new Refusal('tooLarge', { size });
    const content = pack(text, await Promise.all(chosen.map(readFile)));
    if (content.secret.length === 0) throw new Refusal(chosen.length > 0 ? 'emptyFile' : 'nothingGiven');
    // An archive is a little larger than what it holds.
    if (content.secret.length > facts.maxBytes) throw new Refusal('tooLarge', { size });
    last = { text, files: chosen, content };
    return content;
  };
}
