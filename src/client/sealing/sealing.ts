// The sender's half of end-to-end encryption. docs/format.md specifies every byte.
import { base64 } from '@scure/base';
import { decode, encode } from '../../protocol/text.js';
import { chunksOf, collect, concat, joined, streamOf, withPauses } from '../streams/chunks.js';
import type { Source } from '../streams/source.js';
import type { Age } from './age.js';
import { encodeFirstLine } from './inner.js';
import { loadAge } from './load-age.js';
import { IDENTITY_PREFIX, noCryptography, type OpeningKey, openingKey } from './opening.js';

const RECIPIENT_PREFIX = 'age1';
const NONCE_BYTES = 12;

/** Whoever has this can seal a secret, and read a request's message. */
export interface Recipient {
  /** The recipient as it appears in a link. */
  text: string;
  /** Returns the age file, which contains the file name too. */
  seal(source: Source): Promise<Source>;
  sealMessage(message: string): string;
  openMessage(sealed: string): string | undefined;
}

export interface LinkKey extends OpeningKey {
  /** The key as it appears in a link. It is never sent to the server. */
  text: string;
  recipient: Recipient;
}

let tested: Age | undefined;

/** Loads and self-tests the cryptography, so that nothing is sent that then can't be decrypted. */
async function loadAndSelfTest(): Promise<Age> {
  if (tested) return tested;
  try {
    const age = await loadAge();
    const identity = await age.newIdentity();
    const file = await age.encryptStream(await age.recipientOf(identity), streamOf(joined()));
    await collect(chunksOf(await age.decryptStream(identity, file)));
    tested = age;
    return age;
  } catch {
    throw noCryptography();
  }
}

function recipientFrom(age: Age, text: string): Recipient {
  const cipher = (nonce: Uint8Array) => age.gcm(age.hmac(encode(text), encode('message')), nonce);
  return {
    text,
    async seal({ filename, size, chunks }) {
      const line = encodeFirstLine(filename);
      const file = await age.encryptStream(RECIPIENT_PREFIX + text, streamOf(withPauses(joined(line, chunks))));
      return {
        filename: undefined,
        size: size === undefined ? undefined : file.size(line.length + size),
        chunks: chunksOf(file),
      };
    },
    sealMessage(message) {
      const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
      return base64.encode(concat([nonce, cipher(nonce).encrypt(encode(message))]));
    },
    openMessage(sealed) {
      try {
        // Another tool may have wrapped the lines or left out the padding, which only `atob` accepts.
        const bytes = Uint8Array.from(atob(sealed), (character) => character.charCodeAt(0));
        return decode(cipher(bytes.subarray(0, NONCE_BYTES)).decrypt(bytes.subarray(NONCE_BYTES)));
      } catch {
        return undefined;
      }
    },
  };
}

export async function newKey(): Promise<LinkKey> {
  const age = await loadAndSelfTest();
  const identity = await age.newIdentity();
  const text = identity.slice(IDENTITY_PREFIX.length);
  const recipient = (await age.recipientOf(identity)).slice(RECIPIENT_PREFIX.length);
  return { ...openingKey(age, text), text, recipient: recipientFrom(age, recipient) };
}

/** Returns undefined unless the recipient's checksum is valid. */
export async function parseRecipient(given: string): Promise<Recipient | undefined> {
  const age = await loadAndSelfTest();
  const text = given.toLowerCase();
  try {
    age.checkRecipient(RECIPIENT_PREFIX + text);
    return recipientFrom(age, text);
  } catch {
    return undefined;
  }
}
