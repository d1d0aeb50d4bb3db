import { decrypt, derive, EnvelopeError, encrypt } from './primitives.js';

const BARE = 0;
const UNDER_SERVER_KEY = 1;
const FINGERPRINT_BYTES = 8;

/** The outer layer of a wrapped key. It needs no code, so it can be replaced during a rotation. */
export interface ServerKeys {
  /** How the output of `wrap` begins: the layer's kind and the first key's fingerprint. */
  prefix: Buffer;
  wrap(id: string, box: Buffer): Buffer;
  unwrap(id: string, wrappedKey: Buffer): Buffer;
  /** Keyed hashes of `inputs`: one for each server key, in their order, or a single one where there are none. */
  macs(label: string, id: string, inputs: (string | Buffer)[]): Buffer[];
}

export function createServerKeys(secrets: string[]): ServerKeys {
  const keys = secrets.map((secret) => ({
    fingerprint: derive('fingerprint', [secret], []).subarray(0, FINGERPRINT_BYTES),
    // One AES key per secret, so random nonces put no limit on how long a server key may serve.
    forSecret: (id: string) => derive('server', [secret], [id]),
  }));
  const [first] = keys;
  const prefix = first ? Buffer.concat([Buffer.of(UNDER_SERVER_KEY), first.fingerprint]) : Buffer.of(BARE);

  return {
    prefix,
    wrap: (id, box) => Buffer.concat([prefix, first ? encrypt(first.forSecret(id), id, box) : box]),
    macs: (label, id, inputs) => (first ? secrets : ['']).map((secret) => derive(label, [...inputs, secret], [id])),
    unwrap(id, wrappedKey) {
      const [layer] = wrappedKey;
      const inside = wrappedKey.subarray(1);
      if (layer === BARE) return inside;
      if (layer !== UNDER_SERVER_KEY) throw new EnvelopeError('damaged', 'the wrapped key is malformed');
      const fingerprint = inside.subarray(0, FINGERPRINT_BYTES);
      const key = keys.find((known) => known.fingerprint.equals(fingerprint));
      if (!key) throw new EnvelopeError('unsupported', `SERVER_KEYS lacks the key ${fingerprint.toString('hex')}`);
      const box = decrypt(key.forSecret(id), id, inside.subarray(FINGERPRINT_BYTES));
      if (!box) throw new EnvelopeError('damaged', 'the server layer of the wrapped key fails authentication');
      return box;
    },
  };
}
