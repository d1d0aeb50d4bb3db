import { hash } from 'node:crypto';
import { customAlphabet } from 'nanoid';

/** Letters and digits without the look-alikes 0, O, 1, l and I. */
const ALPHABET = '23456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';

/** A code has 140 random bits. */
export const newCode: () => string = customAlphabet(ALPHABET, 24);

/** A manage token has 186 random bits. */
export const newManageToken: () => string = customAlphabet(ALPHABET, 32);

export const MANAGE_TOKEN: RegExp = new RegExp(`^[${ALPHABET}]{32}$`);

/** Encodes 64 random bytes in base 57. They have far more entropy than the result, so the modulo bias is negligible. */
function textFrom(bytes: Buffer, length: number): string {
  const base = BigInt(ALPHABET.length);
  const number = BigInt(`0x${bytes.toString('hex')}`);
  return Array.from({ length }, (_, place) => ALPHABET[Number((number / base ** BigInt(place)) % base)]).join('');
}

/** These two functions encode 64 derived bytes as a code and as a manage token. */
export const codeFrom = (bytes: Buffer): string => textFrom(bytes, 24);
export const manageTokenFrom = (bytes: Buffer): string => textFrom(bytes, 32);

/** A PIN has 8 random digits. */
export const newPin: () => string = customAlphabet('0123456789', 8);

/** Hashes a random value such as a token, which has too much entropy to need a slow hash. */
export function sha256(text: string): Buffer {
  return hash('sha256', text, 'buffer');
}

/** The stored form of a reader's key or an upload key. It includes the id, so reusing a key doesn't link two rows. */
export function hashKey(id: string, key: string): Buffer {
  return sha256(`${id}:${key}`);
}
