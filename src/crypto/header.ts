import type { Stretch } from './argon2.js';
import { EnvelopeError, FORMAT } from './primitives.js';

export const SALT_BYTES = 16;
const STRETCH_BYTES = 6 + SALT_BYTES;
const VERIFIER_BYTES = 32;

export interface Header {
  code: Stretch;
  passphrase: Stretch | undefined;
  /** The header up to the verifier, which is derived from these bytes and so vouches for them. */
  parameters: Buffer;
  verifier: Buffer;
}

function encodeStretch({ memory, passes, lanes, salt }: Stretch): Buffer {
  const bytes = Buffer.allocUnsafe(STRETCH_BYTES);
  bytes.writeUInt32BE(memory, 0);
  bytes.writeUInt8(passes, 4);
  bytes.writeUInt8(lanes, 5);
  salt.copy(bytes, 6);
  return bytes;
}

function decodeStretch(bytes: Buffer): Stretch {
  const [memory, passes, lanes] = [bytes.readUInt32BE(0), bytes.readUInt8(4), bytes.readUInt8(5)];
  // These are used before anything has authenticated them, so a tampered row must not be able to ask for much.
  if (memory < 64 || memory > 128 * 1024 || passes < 1 || passes > 8 || lanes < 1 || lanes > 4) {
    throw new EnvelopeError('damaged', 'the Argon2 parameters are out of bounds');
  }
  return { memory, passes, lanes, salt: bytes.subarray(6, STRETCH_BYTES) };
}

export function encodeParameters(code: Stretch, passphrase: Stretch | undefined): Buffer {
  return Buffer.concat([Buffer.of(FORMAT), encodeStretch(code), ...(passphrase ? [encodeStretch(passphrase)] : [])]);
}

export function decodeHeader(bytes: Buffer): Header {
  if (bytes.length > 0 && bytes[0] !== FORMAT) throw new EnvelopeError('unsupported', `format ${bytes[0]} is unknown`);
  const stretches = (bytes.length - 1 - VERIFIER_BYTES) / STRETCH_BYTES;
  if (stretches !== 1 && stretches !== 2) throw new EnvelopeError('damaged', 'the header has the wrong length');
  return {
    code: decodeStretch(bytes.subarray(1)),
    passphrase: stretches === 2 ? decodeStretch(bytes.subarray(1 + STRETCH_BYTES)) : undefined,
    parameters: bytes.subarray(0, -VERIFIER_BYTES),
    verifier: bytes.subarray(-VERIFIER_BYTES),
  };
}
