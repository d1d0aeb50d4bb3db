// The cryptographic functions that a reader needs. This module is loaded on demand, and is a separate script in the
// pages. The libraries' error messages quote keys, so never pass one on.
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { base64 } from '@scure/base';
import { Decrypter, identityToRecipient } from 'age-encryption';

/** `size` calculates the output's length from the input's. */
export type SizedStream = ReadableStream<Uint8Array> & { size(input: number): number };

let calls = 0;

/**
 * A page on plain HTTP has no `crypto.subtle`, and age falls back to JavaScript only if `crypto.subtle` exists and
 * refuses X25519.
 */
export async function withSubtle<T>(work: () => Promise<T>): Promise<T> {
  if (calls === 0 && crypto.subtle) return work();
  const refusing = { importKey: () => Promise.reject(new DOMException('', 'NotSupportedError')) };
  if (calls === 0) Object.defineProperty(crypto, 'subtle', { value: refusing, configurable: true });
  calls++;
  try {
    return await work();
  } finally {
    calls--;
    if (calls === 0) Reflect.deleteProperty(crypto, 'subtle');
  }
}

export const ageReader = {
  /** An empty age file and its key, for a self-test. */
  sample: {
    key: 'QWARWCCMTFW8PYR0DMSKA8RUXFYQKH6ZF9FFJ7VMKTYUGRTT8XNS5YK45Z',
    file: base64.decode(
      'YWdlLWVuY3J5cHRpb24ub3JnL3YxCi0+IFgyNTUxOSA0Zmt1M2pUMmE1a0VFQTQ5aWhNbFZCek5JNjNYeDdtV1FwT3JDZU9HREdFCnI0ZG5INDFLNHJpUVBOdHpzUHh4aVdzU2dzQ29kQ0lncURQSGxvV1ZsdTQKLS0tIDFLVkFvbE5qZVVxL3hWRXhZVkJQMkluU256YVA0WWZZOVg3ZUFnWDEzUU0KvHkikUxMg0jYMu1TCKS5dDqPH0y4p173xEXrqFya5aE=',
    ),
  },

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
