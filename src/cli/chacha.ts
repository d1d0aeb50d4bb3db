// ChaCha20-Poly1305 from Node's OpenSSL, which is several times as fast as the JavaScript that age-encryption imports.
// scripts/bundle-command.mjs puts it in that one's place. The format, its nonces and its checks stay the library's.
import { createCipheriv, createDecipheriv, getCiphers } from 'node:crypto';
import { chacha20poly1305 as portable } from '@noble/ciphers/chacha.js';

const NAME = 'chacha20-poly1305';
const TAG_BYTES = 16;

type Cipher = Record<'encrypt' | 'decrypt', (bytes: Uint8Array) => Uint8Array>;

function native(key: Uint8Array, nonce: Uint8Array): Cipher {
  return {
    encrypt(plaintext) {
      const cipher = createCipheriv(NAME, key, nonce, { authTagLength: TAG_BYTES });
      return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
    },
    decrypt(sealed) {
      // With the length fixed, a tag that is cut short is refused.
      const decipher = createDecipheriv(NAME, key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
      const plaintext = decipher.update(sealed.subarray(0, -TAG_BYTES));
      // This throws unless the tag holds, so nothing is returned before it.
      decipher.final();
      return plaintext;
    },
  };
}

/** A build of Node for FIPS lacks it. */
export const chacha20poly1305 = getCiphers().includes(NAME) ? native : portable;
