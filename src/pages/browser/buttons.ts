// The buttons that any screen may have: one copies a value, and one shows a passphrase.
import { find, view } from './page.js';

async function toClipboard(text: string, button: HTMLElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // The Clipboard API isn't available over plain HTTP, and `execCommand` needs a selection.
    getSelection()?.selectAllChildren(button);
    document.oncopy = (event) => {
      event.clipboardData?.setData('text/plain', text);
      event.preventDefault();
    };
    const copied = document.execCommand('copy');
    document.oncopy = null;
    getSelection()?.removeAllRanges();
    return copied;
  }
}

/**
 * Returns whether copying worked. With `quietly`, a failure leaves the button unchanged, so that the user can press it.
 */
export async function copy(button: HTMLElement, quietly = false): Promise<boolean> {
  const copied = await toClipboard(find(`#${button.dataset.copy}`)?.textContent ?? '', button);
  if (!copied && quietly) return false;
  if (copied) find('#uncopied')?.remove();
  button.dataset.label ??= button.textContent ?? '';
  button.textContent = view.t(copied ? 'copied' : 'copyByHand');
  setTimeout(() => button.replaceChildren(button.dataset.label ?? ''), 2500);
  return copied;
}

function peek(button: HTMLElement): void {
  const field = find(`#${button.dataset.peek}`) as HTMLInputElement;
  field.type = field.type === 'password' ? 'text' : 'password';
  button.textContent = view.t(field.type === 'password' ? 'show' : 'hide');
}

addEventListener('click', ({ target }) => {
  if (!(target instanceof HTMLElement)) return;
  if (target.dataset.copy) void copy(target);
  if (target.dataset.peek) peek(target);
});
