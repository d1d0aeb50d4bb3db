import { decrypt, derive, deriverFrom, EnvelopeError, encrypt } from './primitives.js';

/** Releases before 2.0 could store a wrapped key without this layer. */
const NO_SERVER_KEY = 0;
const UNDER_SERVER_KEY = 1;
const FINGERPRINT_BYTES = 8;
export const PREFIX_BYTES = 1 + FINGERPRINT_BYTES;

/**
 * Adds an outer layer of encryption to a wrapped key, with a server key. This layer doesn't depend on the secret's
 * code, so it can be rotated.
 */
export interface ServerKeys {
  /** The bytes that the output of `wrap` starts with. */
  prefix: Buffer;
  wrap(id: string, box: Buffer): Buffer;
  unwrap(id: string, wrappedKey: Buffer): Buffer;
  /** Returns a MAC of `inputs` for each MAC key, in their order. */
  macs(label: string, id: string, inputs: (string | Buffer)[]): Buffer[];
}

/** Returns the bytes that start everything that this key has wrapped: the layer's type and the key's fingerprint. */
export function prefixOf(secret: string): Buffer {
  const fingerprint = derive('fingerprint', [secret], []).subarray(0, FINGERPRINT_BYTES);
  return Buffer.concat([Buffer.of(UNDER_SERVER_KEY), fingerprint]);
}

/** The first of `secrets` wraps, and any of them unwraps. A stored MAC can't be moved to another key. */
export function createServerKeys(secrets: string[], macSecrets = secrets): ServerKeys {
  const keys = secrets.map((secret) => {
    const deriveKey = deriverFrom([secret]);
    // Each secret gets its own AES key, so GCM's limit on random nonces doesn't bound a server key's lifetime.
    return { prefix: prefixOf(secret), forSecret: (id: string) => deriveKey('server', [id]) };
  });
  const [first] = keys;

  return {
    prefix: first?.prefix ?? Buffer.alloc(0),
    wrap(id, box) {
      if (!first) throw new EnvelopeError('unsupported', 'this node has no server key');
      return Buffer.concat([first.prefix, encrypt(first.forSecret(id), id, box)]);
    },
    macs: (label, id, inputs) => macSecrets.map((secret) => derive(label, [...inputs, secret], [id])),
    unwrap(id, wrappedKey) {
      const [layer] = wrappedKey;
      if (layer === NO_SERVER_KEY) return wrappedKey.subarray(1);
      if (layer !== UNDER_SERVER_KEY) throw new EnvelopeError('damaged', 'the wrapped key is malformed');
      const prefix = wrappedKey.subarray(0, PREFIX_BYTES);
      const key = keys.find((known) => known.prefix.equals(prefix));
      if (!key) {
        const fingerprint = prefix.toString('hex', 1);
        throw new EnvelopeError('unsupported', `the server key ${fingerprint} is missing; add it to SERVER_KEYS`);
      }
      const box = decrypt(key.forSecret(id), id, wrappedKey.subarray(PREFIX_BYTES));
      if (!box) throw new EnvelopeError('damaged', 'the server layer of the wrapped key fails authentication');
      return box;
    },
  };
}
