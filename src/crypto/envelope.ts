// Format 1. docs/format.md fixes every byte, and test/vectors holds it still.
import { timingSafeEqual } from 'node:crypto';
import { type Cost, type Hash, PASSPHRASE_COST, type Stretch } from './argon2.js';
import { type Content, decodeContent, encodeContent } from './content.js';
import { decodeHeader, encodeParameters, SALT_BYTES } from './header.js';
import { decrypt, derive, EnvelopeError, encrypt, randomBytes } from './primitives.js';
import type { ServerKeys } from './server-keys.js';

/** Nonce, data key, tag. */
const KEY_BOX_BYTES = 12 + 32 + 16;

export interface Envelope {
  header: Buffer;
  wrappedKey: Buffer;
  body: Buffer;
}

export interface Keying {
  /** The secret's id, in lower case. */
  id: string;
  hash: Hash;
  serverKeys: ServerKeys;
}

/** Exists only once the code has proved right. */
export interface Verified {
  codeHash: Buffer;
  passphrase: Stretch | undefined;
}

export interface Opened {
  content: Content;
  /** The data key, wrapped so that it takes all that this read took and the reader's key too. */
  retryCopy(readerKey: string): Buffer;
}

function verifier(id: string, codeHash: Buffer, parameters: Buffer): Buffer {
  return derive('verifier', [codeHash], [id, parameters]);
}

function wrappingKey(id: string, codeHash: Buffer, passphraseHash: Buffer | '', readerKey = ''): Buffer {
  return derive('wrap', [codeHash, passphraseHash, readerKey], [id]);
}

async function hashPassphrase(hash: Hash, stretch: Stretch | undefined, passphrase = ''): Promise<Buffer | ''> {
  return stretch ? hash(passphrase.normalize('NFC'), stretch) : '';
}

export async function seal(
  { id, hash, serverKeys }: Keying,
  secret: { content: Content; code: string; cost: Cost; passphrase?: string | undefined },
): Promise<Envelope> {
  const salted = (cost: Cost): Stretch => ({ salt: randomBytes(SALT_BYTES), ...cost });
  const codeStretch = salted(secret.cost);
  const passphraseStretch = secret.passphrase === undefined ? undefined : salted(PASSPHRASE_COST);
  const codeHash = await hash(secret.code, codeStretch);
  const passphraseHash = await hashPassphrase(hash, passphraseStretch, secret.passphrase);
  const parameters = encodeParameters(codeStretch, passphraseStretch);
  const dataKey = randomBytes(32);
  return {
    header: Buffer.concat([parameters, verifier(id, codeHash, parameters)]),
    wrappedKey: serverKeys.wrap(id, encrypt(wrappingKey(id, codeHash, passphraseHash), id, dataKey)),
    body: encrypt(dataKey, id, ...encodeContent(secret.content)),
  };
}

/** Returns nothing for a wrong code. */
export async function verifyCode({ id, hash }: Keying, stored: Buffer, code: string): Promise<Verified | undefined> {
  const header = decodeHeader(stored);
  const codeHash = await hash(code, header.code);
  const right = timingSafeEqual(verifier(id, codeHash, header.parameters), header.verifier);
  return right ? { codeHash, passphrase: header.passphrase } : undefined;
}

/** Returns nothing for a wrong passphrase. Give `readerKey` only if `wrappedKey` is that reader's retry copy. */
export async function open(
  { id, hash, serverKeys }: Keying,
  { codeHash, passphrase: stretch }: Verified,
  given: { wrappedKey: Buffer; body: Buffer; passphrase?: string | undefined; readerKey?: string | undefined },
): Promise<Opened | undefined> {
  const keyBox = serverKeys.unwrap(id, given.wrappedKey);
  if (keyBox.length !== KEY_BOX_BYTES) throw new EnvelopeError('damaged', 'the wrapped key has the wrong length');
  const passphraseHash = await hashPassphrase(hash, stretch, given.passphrase);
  const dataKey = decrypt(wrappingKey(id, codeHash, passphraseHash, given.readerKey), id, keyBox);
  if (!dataKey && stretch) return undefined;
  if (!dataKey) throw new EnvelopeError('damaged', 'the wrapped key fails authentication');
  const plaintext = decrypt(dataKey, id, given.body);
  if (!plaintext) throw new EnvelopeError('damaged', 'the body fails authentication');
  return {
    content: decodeContent(plaintext),
    retryCopy: (readerKey) =>
      serverKeys.wrap(id, encrypt(wrappingKey(id, codeHash, passphraseHash, readerKey), id, dataKey)),
  };
}
