// Encrypts and decrypts a stored secret, in formats 1 to 3. docs/format.md specifies every byte, and test/vectors
// checks them.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { type Cost, type Hash, PASSPHRASE_COST, type Stretch } from './argon2.js';
import { sha256 } from './codes.js';
import { type Content, decodeContent, encodeContent, type Uploaded } from './content.js';
import { decodeHeader, encodeParameters, type Header, KIND, salted } from './header.js';
import { decrypt, derive, EnvelopeError, encrypt } from './primitives.js';
import type { ServerKeys } from './server-keys.js';

/** The size of an encrypted data key: the nonce, the key and the tag. */
const KEY_BOX_BYTES = 12 + 32 + 16;

/** What is needed to verify one secret's credentials. */
export interface Hashing {
  /** The secret's id, in lower case. */
  id: string;
  hash: Hash;
}

/** What is needed to derive one secret's keys, apart from its credentials. */
export interface Keying extends Hashing {
  serverKeys: ServerKeys;
}

/**
 * The credentials that a reader will need. Only an end-to-end secret has a `proof`: an HMAC with which the client shows
 * that it has the link key, without revealing that key.
 */
export interface ReaderCredentials {
  code: string;
  passphrase?: string | undefined;
  proof?: string | undefined;
}

/** The result of verifying a code. A value of this type exists only if the code was right. */
export interface Verified {
  codeHash: Buffer;
  header: Header;
}

export interface Opened {
  content: Content | Uploaded;
  /** Wraps the data key so that unwrapping it needs all of this read's credentials and also the reader's key. */
  retryCopy(readerKey: string): Buffer;
}

function verifier(id: string, codeHash: Buffer, parameters: Buffer): Buffer {
  return derive('verifier', [codeHash], [id, parameters]);
}

function proofVerifier(id: string, codeHash: Buffer, parameters: Buffer, proof: string): Buffer {
  return derive('proof', [codeHash, proof], [id, parameters]);
}

/** The inputs of the key that wraps the data key. */
interface WrappingInputs {
  codeHash: Buffer;
  passphraseHash: Buffer | '';
  proof: string | undefined;
  /**
   * Someone with the code could forge a header that names no reader. The wrapping key depends on this hash, so the
   * wrapped key wouldn't open under such a header.
   */
  readerHash: Buffer | undefined;
}

function wrappingKey(
  id: string,
  { codeHash, passphraseHash, proof, readerHash }: WrappingInputs,
  readerKey = '',
): Buffer {
  const inputs = [codeHash, passphraseHash, readerKey, ...(proof ? [proof] : [])];
  return derive('wrap', inputs, readerHash ? [id, readerHash] : [id]);
}

/** A manifest is encrypted with a derived key, so that neither kind of body can be mistaken for the other. */
function bodyKey(id: string, dataKey: Buffer, isUpload: boolean): Buffer {
  return isUpload ? derive('manifest', [dataKey], [id]) : dataKey;
}

async function hashPassphrase(hash: Hash, stretch: Stretch | undefined, passphrase = ''): Promise<Buffer | ''> {
  return stretch ? hash(passphrase.normalize('NFC'), stretch) : '';
}

/**
 * Generates a data key, and returns it with the envelope's header and its wrapped form. `kind` has the flag for a
 * request or an upload.
 */
export async function lock(
  { id, hash, serverKeys }: Keying,
  { code, passphrase, proof, readerEmail }: ReaderCredentials & { readerEmail?: string | null | undefined },
  cost: Cost,
  kind = 0,
): Promise<{ header: Buffer; wrappedKey: Buffer; dataKey: Buffer }> {
  const codeStretch = salted(cost);
  const passphraseStretch = passphrase === undefined ? undefined : salted(PASSPHRASE_COST);
  const codeHash = await hash(code, codeStretch);
  const passphraseHash = await hashPassphrase(hash, passphraseStretch, passphrase);
  const readerHash = readerEmail ? sha256(readerEmail) : undefined;

  const parameters = encodeParameters({
    kind: kind | (proof ? KIND.endToEnd : 0) | (readerHash ? KIND.namedReader : 0),
    readerHash,
    code: codeStretch,
    passphrase: passphraseStretch,
  });
  const header = [parameters, verifier(id, codeHash, parameters)];
  if (proof) header.push(proofVerifier(id, codeHash, parameters, proof));

  const dataKey = randomBytes(32);
  const keyBox = encrypt(wrappingKey(id, { codeHash, passphraseHash, proof, readerHash }), id, dataKey);
  return { header: Buffer.concat(header), wrappedKey: serverKeys.wrap(id, keyBox), dataKey };
}

export function sealBody(id: string, dataKey: Buffer, content: Content | Uploaded): Buffer {
  return encrypt(bodyKey(id, dataKey, 'manifest' in content), id, ...encodeContent(content));
}

/**
 * Returns undefined for a wrong code. `readerEmail` is the row's `reader_email`, and must match the hash in the header.
 */
export async function verifyCode(
  { id, hash }: Hashing,
  stored: Buffer,
  code: string,
  readerEmail: string | null = null,
): Promise<Verified | undefined> {
  const header = decodeHeader(stored);
  const codeHash = await hash(code, header.code);
  if (!timingSafeEqual(verifier(id, codeHash, header.parameters), header.verifier)) return undefined;
  const sameReader = readerEmail === null ? !header.readerHash : header.readerHash?.equals(sha256(readerEmail));
  if (!sameReader) throw new EnvelopeError('damaged', "the named reader's address doesn't match the header");
  return { codeHash, header };
}

/** Returns an error code if the link key's proof is wrong, missing or unexpected. */
export function checkProof(
  id: string,
  { codeHash, header }: Verified,
  proof: string | undefined,
): 'key_required' | 'wrong_key' | undefined {
  if (!header.proofVerifier) return proof ? 'wrong_key' : undefined;
  if (!proof) return 'key_required';
  const right = timingSafeEqual(proofVerifier(id, codeHash, header.parameters, proof), header.proofVerifier);
  return right ? undefined : 'wrong_key';
}

/**
 * Unwraps the data key and decrypts the body. For a wrong passphrase it returns that passphrase's hash, so that a
 * repeated guess can be recognised. Pass `readerKey` only if `wrappedKey` is that reader's retry copy.
 */
export async function open(
  { id, hash, serverKeys }: Keying,
  { codeHash, header }: Verified,
  given: Omit<ReaderCredentials, 'code'> & { wrappedKey: Buffer; body: Buffer; readerKey?: string | undefined },
): Promise<Opened | { wrongPassphraseHash: Buffer }> {
  const keyBox = serverKeys.unwrap(id, given.wrappedKey);
  if (keyBox.length !== KEY_BOX_BYTES) throw new EnvelopeError('damaged', 'the wrapped key has the wrong length');
  const passphraseHash = await hashPassphrase(hash, header.passphrase, given.passphrase);
  const wrappingInputs: WrappingInputs = {
    codeHash,
    passphraseHash,
    proof: given.proof,
    readerHash: header.readerHash,
  };

  const dataKey = decrypt(wrappingKey(id, wrappingInputs, given.readerKey), id, keyBox);
  if (!dataKey && passphraseHash) return { wrongPassphraseHash: passphraseHash };
  if (!dataKey) throw new EnvelopeError('damaged', 'the wrapped key fails authentication');
  const plaintext = decrypt(bodyKey(id, dataKey, (header.kind & KIND.upload) !== 0), id, given.body);
  if (!plaintext) throw new EnvelopeError('damaged', 'the body fails authentication');
  return {
    content: decodeContent(plaintext, header.kind),
    retryCopy: (readerKey) => serverKeys.wrap(id, encrypt(wrappingKey(id, wrappingInputs, readerKey), id, dataKey)),
  };
}
