// ChaCha20-Poly1305 from Node's OpenSSL, which is several times as fast as the JavaScript implementation that
// age-encryption imports. scripts/bundle-command.mjs substitutes it for that one. The file format, the nonces and the
// checks remain the library's.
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
      // Fixing the tag's length makes a truncated tag fail.
      const decipher = createDecipheriv(NAME, key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
      const plaintext = decipher.update(sealed.subarray(0, -TAG_BYTES));
      // This throws unless the tag is valid, so no plaintext is returned before it.
      decipher.final();
      return plaintext;
    },
  };
}

/** A FIPS build of Node lacks this cipher. */
export const chacha20poly1305 = getCiphers().includes(NAME) ? native : portable;
