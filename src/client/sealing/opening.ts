// The reader's half of end-to-end encryption. docs/format.md specifies every byte.

import { bytesToHex } from '@noble/hashes/utils.js';
import { ReadonceError } from '../../protocol/errors.js';
import { MAX_FIRST_LINE_BYTES } from '../../protocol/limits.js';
import { encode } from '../../protocol/text.js';
import { type Chunks, chunksOf, collect, joined, splitHead, streamOf, withPauses } from '../streams/chunks.js';
import type { AgeReader } from './age-reader.js';
import { decodeFirstLine } from './inner.js';
import { loadAgeReader } from './load-age.js';

export const IDENTITY_PREFIX = 'AGE-SECRET-KEY-1';
/** Each stanza of a header costs a key exchange, so a long one could keep a reader busy for minutes. */
const MAX_HEADER_BYTES = 16 * 1024;
const HEADER_END = /\n--- \S{43}\n/;

export interface Opened {
  /** Absent for text. */
  filename: string | undefined;
  size: number;
  /** Each chunk is authenticated, but only the end of the stream proves that none is missing. */
  chunks: Chunks;
}

export interface OpeningKey {
  proof: string;
  /** Returns the HMAC that is sent to the server in place of a passphrase. */
  hashPassphrase(passphrase: string): string;
  open(file: Chunks, size: number): Promise<Opened>;
}

export function noCryptography(): ReadonceError {
  const message = "The library for end-to-end encryption didn't load or doesn't run here. Nothing was sent.";
  return new ReadonceError('no_cryptography', message);
}

function damaged(why: string): ReadonceError {
  return new ReadonceError('damaged', `The secret can't be opened: ${why}. Ask the sender for a new one.`);
}

async function loadAndSelfTest(): Promise<AgeReader> {
  const age = await loadAgeReader();
  const sample = streamOf(joined(age.sample.file));
  await collect(chunksOf(await age.decryptStream(IDENTITY_PREFIX + age.sample.key, sample)));
  return age;
}

let selfTest: Promise<AgeReader> | undefined;

/**
 * Loads and self-tests the cryptography, so that no view is spent that then can't be decrypted. After a failure, the
 * next call tries again.
 */
export function readyToOpen(): Promise<AgeReader> {
  selfTest ??= loadAndSelfTest().catch(() => {
    selfTest = undefined;
    throw noCryptography();
  });
  return selfTest;
}

async function decrypt(
  age: AgeReader,
  identity: string,
  file: Chunks,
  fileSize: number,
): Promise<Omit<Opened, 'filename'>> {
  // An error from the stream that age reads is a failure of the transfer, and doesn't mean that the file is damaged.
  let transferFailure: { error: unknown } | undefined;
  async function* recordingFailure(): AsyncGenerator<Uint8Array> {
    try {
      yield* file;
    } catch (error) {
      transferFailure = { error };
      throw error;
    }
  }
  const failure = (): unknown =>
    transferFailure ? transferFailure.error : damaged("it isn't a whole age file for this link's key");

  async function* withOwnErrors(plaintext: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* chunksOf(plaintext);
    } catch {
      throw failure();
    }
  }

  try {
    const { head, rest } = await splitHead(recordingFailure(), MAX_HEADER_BYTES);
    if (!HEADER_END.test(String.fromCharCode(...head.subarray(0, MAX_HEADER_BYTES)))) throw new RangeError();
    const plaintext = await age.decryptStream(identity, streamOf(withPauses(joined(head, rest))));
    return { size: plaintext.size(fileSize), chunks: withOwnErrors(plaintext) };
  } catch {
    throw failure();
  }
}

async function open(age: AgeReader, identity: string, file: Chunks, fileSize: number): Promise<Opened> {
  const plaintext = await decrypt(age, identity, file, fileSize);
  const { head, rest } = await splitHead(plaintext.chunks, MAX_FIRST_LINE_BYTES + 1);
  const line = decodeFirstLine(head);
  if (!line) throw damaged("its first line isn't a JSON object of at most 4 KiB, or the filename in it isn't a string");
  return {
    filename: line.filename,
    size: plaintext.size - line.length,
    chunks: joined(head.subarray(line.length), rest),
  };
}

export function openingKey(age: AgeReader, text: string): OpeningKey {
  const mac = (message: string): string => bytesToHex(age.hmac(encode(text), encode(message)));
  return {
    proof: mac('proof'),
    hashPassphrase: (passphrase) => mac(`passphrase:${passphrase.normalize('NFC')}`),
    open: (file, size) => open(age, IDENTITY_PREFIX + text, file, size),
  };
}

/** Returns undefined unless the key's checksum is valid. */
export async function parseKey(given: string | undefined): Promise<OpeningKey | undefined> {
  if (!given) return undefined;
  const age = await readyToOpen();
  const text = given.toUpperCase();
  try {
    await age.recipientOf(IDENTITY_PREFIX + text);
    return openingKey(age, text);
  } catch {
    return undefined;
  }
}
