// The password generator. The box holds one generated password at most, which the sender can copy before sending.
import '../buttons.js';
import { find, setHidden, setText, view } from '../page.js';

/** 64 characters without look-alikes. 64 divides 256, so each is as likely as any other. */
const ALPHABET = '23456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz-_.+=@%';

function newPassword(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(24)), (byte) => ALPHABET[byte % ALPHABET.length]).join('');
}

/** Returns the generated password, if the box still has it unchanged. */
function passwordIn(box: HTMLTextAreaElement): string | undefined {
  const password = find('#password')?.textContent;
  return password && box.value.split(/\s/).includes(password) ? password : undefined;
}

export function offerPassword(box: HTMLTextAreaElement): void {
  const isThere = passwordIn(box) !== undefined;
  setHidden('#generated', !isThere);
  setText('#generated small', isThere ? view.t('generated') : '');
}

export function addPassword(box: HTMLTextAreaElement): void {
  const earlier = passwordIn(box);
  const password = newPassword();
  if (earlier) box.value = box.value.replace(earlier, password);
  else box.value += (/[^\n]$/.test(box.value) ? '\n' : '') + password;
  box.scrollTop = box.scrollHeight;
  setText('#password', password);
  offerPassword(box);
  find('#generated')?.scrollIntoView({ block: 'nearest' });
}
