// The cryptographic libraries, behind the few calls that sealing.ts makes. It is loaded only when it is needed, in
// the pages as a script of its own, and so imports nothing of ours. The libraries' errors quote keys: pass none on.
import { gcm } from '@noble/ciphers/aes.js';
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { Decrypter, Encrypter, generateX25519Identity, identityToRecipient } from 'age-encryption';

const SLICE_BYTES = 512 * 1024;

let calls = 0;

/** Plain HTTP has no `crypto.subtle`, and age falls back to JavaScript only if one turns X25519 down. */
async function withSubtle<T>(work: () => Promise<T>): Promise<T> {
  if (calls === 0 && crypto.subtle) return work();
  const value = { importKey: () => Promise.reject(new DOMException('', 'NotSupportedError')) };
  if (calls++ === 0) Object.defineProperty(crypto, 'subtle', { value, configurable: true });
  return work().finally(() => --calls === 0 && Reflect.deleteProperty(crypto, 'subtle'));
}

/** With a pause between large slices, so that a page stays responsive. */
function paced(parts: Uint8Array[]): ReadableStream<Uint8Array> {
  const slices = parts.flatMap((part) =>
    Array.from({ length: Math.ceil(part.length / SLICE_BYTES) }, (_, at) =>
      part.subarray(at * SLICE_BYTES, (at + 1) * SLICE_BYTES),
    ),
  );
  return new ReadableStream({
    async pull(controller) {
      const slice = slices.shift();
      // A message and not a timer, which a tab in the background would slow to one a second.
      if (slice?.length === SLICE_BYTES) {
        const { port1, port2 } = new MessageChannel();
        await new Promise((resolve) => {
          port1.addEventListener('message', resolve);
          port1.start();
          port2.postMessage(0);
        });
        port1.close();
      }
      if (slice) controller.enqueue(slice);
      else controller.close();
    },
  });
}

/** All of it or an error, never a part. */
async function whole(stream: ReadableStream<Uint8Array>): Promise<Uint8Array> {
  const [reader, chunks] = [stream.getReader(), [] as Uint8Array[]];
  for (let next = await reader.read(); !next.done; next = await reader.read()) chunks.push(next.value);
  const bytes = new Uint8Array(chunks.reduce((size, { length }) => size + length, 0));
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}

export const age = {
  newIdentity: generateX25519Identity,
  recipientOf: (identity: string): Promise<string> => withSubtle(() => identityToRecipient(identity)),
  /** Throws unless its checksum holds. */
  checkRecipient: (recipient: string): void => new Encrypter().addRecipient(recipient),

  encrypt: (recipient: string, parts: Uint8Array[]): Promise<Uint8Array> =>
    withSubtle(async () => {
      const encrypter = new Encrypter();
      encrypter.addRecipient(recipient);
      return whole(await encrypter.encrypt(paced(parts)));
    }),

  decrypt: (identity: string, file: Uint8Array): Promise<Uint8Array> =>
    withSubtle(async () => {
      const decrypter = new Decrypter();
      decrypter.addIdentity(identity);
      return whole(await decrypter.decrypt(paced([file])));
    }),

  hmac: (key: Uint8Array, message: Uint8Array): Uint8Array => hmac(sha256, key, message),
  gcm: (key: Uint8Array, nonce: Uint8Array): Record<'encrypt' | 'decrypt', (bytes: Uint8Array) => Uint8Array> =>
    gcm(key, nonce),
};

export type Age = typeof age;
