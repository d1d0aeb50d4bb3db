import { randomBytes } from 'node:crypto';
import { chacha20poly1305 as portable } from '@noble/ciphers/chacha.js';
import { expect, test } from 'vitest';
import { chacha20poly1305 } from '../../src/cli/chacha.ts';

const key = randomBytes(32);
const nonce = randomBytes(12);
const cipher = chacha20poly1305(key, nonce);

test.each([0, 1, 16, 65, 65_536])("%i bytes are sealed as by age-encryption's own cipher, and open again", (size) => {
  const plaintext = randomBytes(size);
  const sealed = portable(key, nonce).encrypt(plaintext);
  expect(Buffer.compare(cipher.encrypt(plaintext), sealed)).toBe(0);
  expect(Buffer.compare(cipher.decrypt(sealed), plaintext)).toBe(0);
});

test.each([0, 20])('a sealed chunk of %i bytes is refused if it is cut anywhere or has any byte changed', (size) => {
  const sealed = cipher.encrypt(randomBytes(size));
  for (const at of sealed.keys()) {
    expect(() => cipher.decrypt(sealed.subarray(0, at))).toThrow();
    expect(() => cipher.decrypt(sealed.with(at, sealed[at] ^ 1))).toThrow();
  }
});
