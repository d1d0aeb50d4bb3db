// A client repeats a request if the response was lost. A wrong guess in that request must still count only once.
import type { Authenticated } from './authenticate.js';
import type { SecretContext } from './context.js';

/**
 * Returns the MACs that identify a repeat of this guess. There is one for each server key, and the first is the one to
 * store. There are none without a reader's key. Testing a guess against a stored MAC needs the code, the reader's key
 * and a server key.
 */
export function guessMacs(
  { keyring }: SecretContext,
  { id, verified }: Authenticated,
  label: 'wrong passphrase' | 'wrong pin',
  readerKey: string | undefined,
  guess: Buffer | string,
): string[] {
  if (!readerKey) return [];
  return keyring.macs(label, id, [verified.codeHash, readerKey, guess]).map((mac) => mac.toString('hex'));
}
