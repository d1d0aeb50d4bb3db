// The cryptographic functions that a sender needs.
import { gcm } from '@noble/ciphers/aes.js';
import { Encrypter, generateX25519Identity } from 'age-encryption';
import { ageReader, type SizedStream, withSubtle } from './age-reader.js';

function encrypterFor(recipient: string): Encrypter {
  const encrypter = new Encrypter();
  encrypter.addRecipient(recipient);
  return encrypter;
}

export const age = {
  ...ageReader,
  newIdentity: generateX25519Identity,
  /** Throws unless the recipient's checksum is valid. */
  checkRecipient: (recipient: string): void => void encrypterFor(recipient),

  encryptStream: (recipient: string, plaintext: ReadableStream<Uint8Array>): Promise<SizedStream> =>
    withSubtle(() => encrypterFor(recipient).encrypt(plaintext)),

  gcm: (key: Uint8Array, nonce: Uint8Array): Record<'encrypt' | 'decrypt', (bytes: Uint8Array) => Uint8Array> =>
    gcm(key, nonce),
};

export type Age = typeof age;
