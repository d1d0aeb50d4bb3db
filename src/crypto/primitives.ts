import { type CipherGCM, createCipheriv, createDecipheriv, createHmac, type DecipherGCM } from 'node:crypto';
import { random } from 'nanoid';

/**
 * This version is part of every HKDF label and all associated data. It stays the same in later envelope formats, so
 * that any release can rotate the server key of any format.
 */
const VERSION = 1;
const LENGTH_BYTES = 4;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
export const BOX_OVERHEAD = NONCE_BYTES + TAG_BYTES;
const SLICE_BYTES = 64 * 1024;
const NO_SALT = Buffer.alloc(32);
const FIRST_BLOCK = Buffer.of(1);

/**
 * The stored bytes can't be decrypted. If the kind is `unsupported`, a node with a newer release or another server key
 * may succeed.
 */
export class EnvelopeError extends Error {
  constructor(
    readonly kind: 'unsupported' | 'damaged',
    message: string,
  ) {
    super(message);
  }
}

type Field = string | Buffer;

/** Prefixes each field with its length, so that two different lists never encode to the same bytes. */
function frame(fields: Field[]): Buffer {
  const framed = Buffer.allocUnsafe(fields.reduce((size, field) => size + LENGTH_BYTES + Buffer.byteLength(field), 0));
  let at = 0;
  for (const field of fields) {
    at = framed.writeUInt32BE(Buffer.byteLength(field), at);
    at += typeof field === 'string' ? framed.write(field, at) : field.copy(framed, at);
  }
  return framed;
}

/**
 * HKDF-SHA-256 (RFC 5869) with no salt and 32 bytes of output. A test checks that it equals `hkdfSync`, which takes 7 µs
 * where these two HMACs take 3. A create and a read derive six keys, so that would add 5% to their CPU time.
 */
export function derive(label: string, inputs: Field[], context: Field[]): Buffer {
  return deriverFrom(inputs)(label, context);
}

/** Runs HKDF's first step once, for inputs from which many keys are derived. */
export function deriverFrom(inputs: Field[]): (label: string, context: Field[]) => Buffer {
  const extracted = createHmac('sha256', NO_SALT).update(frame(inputs)).digest();
  return (label, context) => {
    const info = frame([`readonce/${VERSION}/${label}`, ...context]);
    return createHmac('sha256', extracted).update(info).update(FIRST_BLOCK).digest();
  };
}

/**
 * Random bytes for a nonce or a salt. nanoid takes them from a pool that it fills from the system's generator, since
 * calling that each time would add 4% to a create and a read. They are copied, because the pool is refilled in place.
 */
export function publicRandomBytes(length: number): Buffer {
  return Buffer.from(random(length));
}

/** Binds a ciphertext to one secret's id, so that it can't be moved to another row. */
function associatedData(id: string): Buffer {
  return Buffer.from(String.fromCharCode(VERSION) + id);
}

/**
 * Encrypts or decrypts `input` into `output` at `start`, and returns the end offset. It works in slices, because
 * `update` allocates a new buffer for each result.
 */
function transform(cipher: CipherGCM | DecipherGCM, input: Buffer, output: Buffer, start: number): number {
  for (let at = 0; at < input.length; at += SLICE_BYTES) {
    cipher.update(input.subarray(at, at + SLICE_BYTES)).copy(output, start + at);
  }
  return start + input.length;
}

/** Encrypts a plaintext that arrives in pieces. A box is an AES-256-GCM ciphertext with its nonce and tag. */
export interface BoxWriter {
  add(plaintext: Buffer): void;
  /** Returns the finished box: the nonce, the ciphertext and the tag. */
  end(): Buffer;
}

/** The box is written into `buffer`, which needs `BOX_OVERHEAD` bytes more than the plaintext. */
export function beginBox(key: Buffer, id: string, buffer: Buffer): BoxWriter {
  const nonce = publicRandomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES }).setAAD(associatedData(id));
  let at = nonce.copy(buffer);
  return {
    add(plaintext) {
      at = transform(cipher, plaintext, buffer, at);
    },
    end() {
      cipher.final();
      buffer.set(cipher.getAuthTag(), at);
      return buffer.subarray(0, at + TAG_BYTES);
    },
  };
}

export function encrypt(key: Buffer, id: string, ...plaintext: Buffer[]): Buffer {
  const size = plaintext.reduce((total, chunk) => total + chunk.length, BOX_OVERHEAD);
  const box = beginBox(key, id, Buffer.allocUnsafe(size));
  for (const chunk of plaintext) box.add(chunk);
  return box.end();
}

/** Returns undefined if the box doesn't authenticate, or if its plaintext doesn't fit into `buffer`. */
export function decrypt(
  key: Buffer,
  id: string,
  box: Buffer,
  buffer: Buffer = Buffer.allocUnsafe(box.length),
): Buffer | undefined {
  if (box.length < BOX_OVERHEAD || box.length - BOX_OVERHEAD > buffer.length) return undefined;
  const decipher = createDecipheriv('aes-256-gcm', key, box.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
  decipher.setAAD(associatedData(id)).setAuthTag(box.subarray(-TAG_BYTES));
  const end = transform(decipher, box.subarray(NONCE_BYTES, -TAG_BYTES), buffer, 0);
  try {
    decipher.final();
    return buffer.subarray(0, end);
  } catch {
    return undefined;
  }
}
