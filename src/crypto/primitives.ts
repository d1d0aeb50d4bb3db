import { type CipherGCM, createCipheriv, createDecipheriv, createHmac, type DecipherGCM, randomInt } from 'node:crypto';

/** In every label and box. Later formats keep format 1's building blocks, so any release can rewrap them all. */
const VERSION = 1;
const LENGTH_BYTES = 4;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
export const BOX_OVERHEAD = NONCE_BYTES + TAG_BYTES;
const SLICE_BYTES = 64 * 1024;
const NO_SALT = Buffer.alloc(32);
const FIRST_BLOCK = Buffer.of(1);

/** Stored bytes that can't be opened. `unsupported` ones may open on a node with newer code or another server key. */
export class EnvelopeError extends Error {
  constructor(
    readonly kind: 'unsupported' | 'damaged',
    message: string,
  ) {
    super(message);
  }
}

type Part = string | Buffer;

/** Puts a length before each part, so that no two lists give the same bytes. */
function frame(parts: Part[]): Buffer {
  const framed = Buffer.allocUnsafe(parts.reduce((size, part) => size + LENGTH_BYTES + Buffer.byteLength(part), 0));
  let at = 0;
  for (const part of parts) {
    at = framed.writeUInt32BE(Buffer.byteLength(part), at);
    at += typeof part === 'string' ? framed.write(part, at) : part.copy(framed, at);
  }
  return framed;
}

/**
 * A nonce or a salt, whose size is a multiple of four. Node serves `randomInt` from a buffer of its secure generator,
 * whereas each call of `randomBytes`, which makes the keys, costs as much as encrypting a small secret.
 */
export function randomNonce(size: number): Buffer {
  const nonce = Buffer.allocUnsafe(size);
  for (let at = 0; at < size; at += 4) nonce.writeUInt32BE(randomInt(2 ** 32), at);
  return nonce;
}

/** HKDF-SHA-256 with no salt and one block of output. Written out, it is several times as fast as `hkdfSync`, and a test compares the two. */
export function derive(label: string, inputs: Part[], context: Part[]): Buffer {
  const extracted = createHmac('sha256', NO_SALT).update(frame(inputs)).digest();
  const info = frame([`readonce/${VERSION}/${label}`, ...context]);
  return createHmac('sha256', extracted).update(info).update(FIRST_BLOCK).digest();
}

/** Ties a box to one secret, so that it can't be moved to another row. */
function associatedData(id: string): Buffer {
  return Buffer.from(String.fromCharCode(VERSION) + id);
}

/** Returns where the output ends. In slices, because `update` copies its result once more. */
function transform(cipher: CipherGCM | DecipherGCM, input: Buffer, output: Buffer, start: number): number {
  for (let at = 0; at < input.length; at += SLICE_BYTES) {
    cipher.update(input.subarray(at, at + SLICE_BYTES)).copy(output, start + at);
  }
  return start + input.length;
}

/** A box whose plaintext is still arriving. */
export interface BoxWriter {
  add(plaintext: Buffer): void;
  /** Returns the box: nonce, ciphertext, tag. */
  end(): Buffer;
}

/** The box is written into `room`, which needs `BOX_OVERHEAD` bytes more than the plaintext. */
export function beginBox(key: Buffer, id: string, room: Buffer): BoxWriter {
  const nonce = randomNonce(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES }).setAAD(associatedData(id));
  let at = nonce.copy(room);
  return {
    add(plaintext) {
      at = transform(cipher, plaintext, room, at);
    },
    end() {
      cipher.final();
      room.set(cipher.getAuthTag(), at);
      return room.subarray(0, at + TAG_BYTES);
    },
  };
}

export function encrypt(key: Buffer, id: string, ...plaintext: Buffer[]): Buffer {
  const size = plaintext.reduce((total, part) => total + part.length, BOX_OVERHEAD);
  const box = beginBox(key, id, Buffer.allocUnsafe(size));
  for (const part of plaintext) box.add(part);
  return box.end();
}

/** Returns nothing unless the box authenticates, or if its plaintext doesn't fit into `room`. */
export function decrypt(
  key: Buffer,
  id: string,
  box: Buffer,
  room: Buffer = Buffer.allocUnsafe(box.length),
): Buffer | undefined {
  if (box.length < BOX_OVERHEAD || box.length - BOX_OVERHEAD > room.length) return undefined;
  const decipher = createDecipheriv('aes-256-gcm', key, box.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
  decipher.setAAD(associatedData(id)).setAuthTag(box.subarray(-TAG_BYTES));
  const end = transform(decipher, box.subarray(NONCE_BYTES, -TAG_BYTES), room, 0);
  try {
    decipher.final();
    return room.subarray(0, end);
  } catch {
    return undefined;
  }
}
