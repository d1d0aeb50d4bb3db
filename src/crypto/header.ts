// An envelope's header: the Argon2 parameters for the code and the passphrase, and the verifier of the code.
import type { Cost, Stretch } from './argon2.js';
import { EnvelopeError, publicRandomBytes } from './primitives.js';

const SALT_BYTES = 16;
/** The offset of each field within an encoded stretch, which is one set of Argon2 parameters with its salt. */
const STRETCH = { memory: 0, passes: 4, lanes: 5, salt: 6 };
export const STRETCH_BYTES = STRETCH.salt + SALT_BYTES;
export const VERIFIER_BYTES = 32;
const READER_HASH_BYTES = 32;

/** The flags in the second byte of formats 2 and 3. A secret with no flags is written in format 1. */
export const KIND = { endToEnd: 1, request: 2, upload: 4, namedReader: 8 };

/**
 * Whoever fills a request doesn't have its code, and so can't compute a new header. To mark the body as an upload's
 * manifest, the fill prepends this byte to the request's format 2 header.
 */
export const FILLED_BY_UPLOAD: Buffer = Buffer.of(3);

const plainOrEndToEnd = (kind: number): number[] => [kind, kind | KIND.endToEnd];

/** The combinations of flags that each format allows. */
const KNOWN_KINDS: Record<number, number[]> = {
  2: [KIND.endToEnd, ...plainOrEndToEnd(KIND.request)],
  3: [KIND.upload, KIND.namedReader, KIND.upload | KIND.namedReader].flatMap(plainOrEndToEnd),
};

export interface Parameters {
  kind: number;
  /** The SHA-256 of a named reader's address. */
  readerHash: Buffer | undefined;
  code: Stretch;
  passphrase: Stretch | undefined;
}

export interface Header extends Parameters {
  /** The header's bytes before the verifier. The verifier is derived from them, and so authenticates them. */
  parameters: Buffer;
  verifier: Buffer;
  /** The verifier of the link key's proof. Only an end-to-end secret has one. */
  proofVerifier: Buffer | undefined;
}

export function salted(cost: Cost): Stretch {
  return { salt: publicRandomBytes(SALT_BYTES), ...cost };
}

export function encodeStretch({ memory, passes, lanes, salt }: Stretch): Buffer {
  const bytes = Buffer.allocUnsafe(STRETCH_BYTES);
  bytes.writeUInt32BE(memory, STRETCH.memory);
  bytes.writeUInt8(passes, STRETCH.passes);
  bytes.writeUInt8(lanes, STRETCH.lanes);
  salt.copy(bytes, STRETCH.salt);
  return bytes;
}

export function decodeStretch(bytes: Buffer): Stretch {
  const memory = bytes.readUInt32BE(STRETCH.memory);
  const passes = bytes.readUInt8(STRETCH.passes);
  const lanes = bytes.readUInt8(STRETCH.lanes);
  // These parameters are used before they are authenticated, so a tampered row must not be able to demand much memory
  // or time.
  if (memory < 64 || memory > 128 * 1024 || passes < 1 || passes > 8 || lanes < 1 || lanes > 4) {
    throw new EnvelopeError('damaged', 'the Argon2 parameters are out of bounds');
  }
  return { memory, passes, lanes, salt: bytes.subarray(STRETCH.salt, STRETCH_BYTES) };
}

/** Each kind belongs to the format that introduced it. */
function formatAndKind(kind: number): Buffer {
  if (kind === 0) return Buffer.of(1);
  const format = kind & (KIND.upload | KIND.namedReader) ? 3 : 2;
  return Buffer.of(format, kind);
}

export function encodeParameters({ kind, readerHash, code, passphrase }: Parameters): Buffer {
  const pieces = [formatAndKind(kind), readerHash, encodeStretch(code), passphrase && encodeStretch(passphrase)];
  return Buffer.concat(pieces.filter((piece) => piece !== undefined));
}

const wrongLength = (): EnvelopeError => new EnvelopeError('damaged', 'the header has the wrong length');

function decodeKind([format, kind]: Buffer): number {
  if (format === undefined) throw wrongLength();
  if (format === 1) return 0;
  const known = KNOWN_KINDS[format];
  if (!known) throw new EnvelopeError('unsupported', `format ${format} is unknown`);
  if (kind === undefined) throw wrongLength();
  if (!known.includes(kind)) throw new EnvelopeError('unsupported', `kind ${kind} is unknown`);
  return kind;
}

function decodeUnprefixedHeader(bytes: Buffer): Header {
  const kind = decodeKind(bytes);
  const endToEnd = (kind & KIND.endToEnd) !== 0;
  const named = (kind & KIND.namedReader) !== 0;
  const readerAt = formatAndKind(kind).length;
  const stretchesAt = readerAt + (named ? READER_HASH_BYTES : 0);
  const verifierAt = bytes.length - (endToEnd ? 2 : 1) * VERIFIER_BYTES;
  const stretches = (verifierAt - stretchesAt) / STRETCH_BYTES;
  if (stretches !== 1 && stretches !== 2) throw wrongLength();
  return {
    kind,
    readerHash: named ? bytes.subarray(readerAt, stretchesAt) : undefined,
    code: decodeStretch(bytes.subarray(stretchesAt)),
    passphrase: stretches === 2 ? decodeStretch(bytes.subarray(stretchesAt + STRETCH_BYTES)) : undefined,
    parameters: bytes.subarray(0, verifierAt),
    verifier: bytes.subarray(verifierAt, verifierAt + VERIFIER_BYTES),
    proofVerifier: endToEnd ? bytes.subarray(-VERIFIER_BYTES) : undefined,
  };
}

export function decodeHeader(bytes: Buffer): Header {
  const [format, innerFormat] = bytes;
  if (format !== 3 || innerFormat !== 2) return decodeUnprefixedHeader(bytes);
  // This is a request that was filled with an upload. The verifier doesn't cover the prepended byte. That is safe
  // because a manifest is encrypted with a different key, so adding or removing the byte only makes decryption fail.
  const request = decodeUnprefixedHeader(bytes.subarray(FILLED_BY_UPLOAD.length));
  if (!(request.kind & KIND.request))
    throw new EnvelopeError('unsupported', "the header is marked as filled by an upload, but isn't a request's");
  return { ...request, kind: request.kind | KIND.upload };
}
