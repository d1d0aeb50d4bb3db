// The cryptographic functions that a reader needs. This module is loaded on demand, and is a separate script in the
// pages. The libraries' error messages quote keys, so never pass one on.
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { Decrypter, identityToRecipient } from 'age-encryption';
import { withSubtle } from './subtle.js';

/** `size` calculates the output's length from the input's. */
export type SizedStream = ReadableStream<Uint8Array> & { size(input: number): number };

export const ageReader = {
  /** Throws unless the identity's checksum is valid. */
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
