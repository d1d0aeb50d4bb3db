// The cryptographic libraries, as far as a reader needs them. This is loaded only when it is needed, and in the pages
// is a script of its own. The libraries' errors quote keys: pass none on.
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { Decrypter, identityToRecipient } from 'age-encryption';
import { withSubtle } from './subtle.js';

/** `size` turns the length of what goes in into that of what comes out. */
export type SizedStream = ReadableStream<Uint8Array> & { size(input: number): number };

export const ageReader = {
  /** Throws unless its checksum holds. */
  recipientOf: (identity: string): Promise<string> => withSubtle(() => identityToRecipient(identity)),

  decryptStream: (identity: string, file: ReadableStream<Uint8Array>): Promise<SizedStream> =>
    withSubtle(() => {
      const decrypter = new Decrypter();
      decrypter.addIdentity(identity);
      return decrypter.decrypt(file);
    }),

  hmac: (key: Uint8Array, message: Uint8Array): Uint8Array => hmac(sha256, key, message),
};

export type AgeReader = typeof ageReader;
