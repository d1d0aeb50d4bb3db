// End to end, for the pages, the command and the typed client alike. docs/format.md fixes every byte.

import { ReadonceError } from '../errors.js';
import { fromBase64, toBase64 } from '../rules/base64.js';
import { decode, encode } from '../rules/text.js';
import type { Secret } from '../types.js';
import type { Age } from './age.js';
import { decodeInner, encodeInner } from './inner.js';
import { loadAge } from './load-age.js';

const [IDENTITY, RECIPIENT] = ['AGE-SECRET-KEY-1', 'age1'];
const NONCE_BYTES = 12;
/** Each stanza of a header costs a key exchange, so a long one could keep a reader busy for minutes. */
const MOST_HEADER_BYTES = 16 * 1024;

/** Whoever has this can seal a secret, and read a request's message. */
export interface Recipient {
  /** As it stands in a link. */
  text: string;
  /** Returns the age file in base64. */
  seal(secret: Secret): Promise<string>;
  sealMessage(message: string): string;
  openMessage(sealed: string): string | undefined;
}

export interface LinkKey {
  /** As it stands in a link. It never goes into a request. */
  text: string;
  recipient: Recipient;
  proof: string;
  /** What the server gets in place of a passphrase. */
  hide(passphrase: string): string;
  open(base64: string): Promise<Secret>;
}

let proven: Age | undefined;

/** Loaded and tried out, so that nothing is spent that then can't be opened. */
async function ready(): Promise<Age> {
  try {
    if (proven) return proven;
    const age = await loadAge();
    const identity = await age.newIdentity();
    await age.decrypt(identity, await age.encrypt(await age.recipientOf(identity), []));
    proven = age;
    return age;
  } catch {
    throw new ReadonceError(
      'no_cryptography',
      "The code for end-to-end encryption didn't load or doesn't run here. Nothing was sent.",
    );
  }
}

function recipientFrom(age: Age, text: string): Recipient {
  const cipher = (nonce: Uint8Array) => age.gcm(age.hmac(encode(text), encode('message')), nonce);
  return {
    text,
    seal: async (secret) => toBase64(await age.encrypt(RECIPIENT + text, encodeInner(secret))),
    sealMessage(message) {
      const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
      return toBase64(Uint8Array.from([...nonce, ...cipher(nonce).encrypt(encode(message))]));
    },
    openMessage(sealed) {
      try {
        const bytes = fromBase64(sealed);
        return decode(cipher(bytes.subarray(0, NONCE_BYTES)).decrypt(bytes.subarray(NONCE_BYTES)));
      } catch {
        return undefined;
      }
    },
  };
}

async function open(age: Age, identity: string, base64: string): Promise<Secret> {
  const damaged = (why: string) =>
    new ReadonceError('damaged', `The secret can't be opened: ${why}. Ask the sender for a new one.`);
  let plaintext: Uint8Array;
  try {
    const file = fromBase64(base64);
    if (!/\n--- \S{43}\n/.test(String.fromCharCode(...file.subarray(0, MOST_HEADER_BYTES)))) throw new RangeError();
    plaintext = await age.decrypt(identity, file);
  } catch {
    throw damaged("it isn't a whole age file for this link's key");
  }
  const secret = decodeInner(plaintext);
  if (!secret) throw damaged("its first line isn't a JSON object of at most 4 KiB, with text as any filename");
  return secret;
}

async function keyFrom(age: Age, text: string): Promise<LinkKey> {
  const recipient = recipientFrom(age, (await age.recipientOf(IDENTITY + text)).slice(RECIPIENT.length));
  const mac = (message: string): string =>
    Array.from(age.hmac(encode(text), encode(message)), (byte) => byte.toString(16).padStart(2, '0')).join('');
  return {
    text,
    recipient,
    proof: mac('proof'),
    hide: (passphrase) => mac(`passphrase:${passphrase.normalize('NFC')}`),
    open: (base64) => open(age, IDENTITY + text, base64),
  };
}

export async function newKey(): Promise<LinkKey> {
  const age = await ready();
  return keyFrom(age, (await age.newIdentity()).slice(IDENTITY.length));
}

/** Returns nothing unless its checksum holds. */
export async function parseKey(text: string | undefined): Promise<LinkKey | undefined> {
  return text ? keyFrom(await ready(), text.toUpperCase()).catch(() => undefined) : undefined;
}

/** Returns nothing unless its checksum holds. */
export async function parseRecipient(given: string): Promise<Recipient | undefined> {
  const [age, text] = [await ready(), given.toLowerCase()];
  try {
    age.checkRecipient(RECIPIENT + text);
    return recipientFrom(age, text);
  } catch {
    return undefined;
  }
}
