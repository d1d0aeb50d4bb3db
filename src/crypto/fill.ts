// The cryptography for the giver, who is the person that fills (answers) a request. Their fill code unwraps a second
// copy of the data key, and the fill erases that copy. See docs/format.md.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Cost } from './argon2.js';
import { type Content, encodeContent } from './content.js';
import type { Hashing, Keying } from './envelope.js';
import { decodeStretch, encodeStretch, KIND, STRETCH_BYTES, salted, VERIFIER_BYTES } from './header.js';
import { decrypt, derive, EnvelopeError, encrypt } from './primitives.js';
import type { ServerKeys } from './server-keys.js';

const FORMAT = 2;
/** The Argon2 parameters start after the format byte and the kind byte. */
const STRETCH_AT = 2;

/** The message in which a request's creator says what they are asking for. `sealed_message` is encrypted end to end. */
export interface Message {
  message: string | null;
  sealed_message: string | null;
}

/** The result of verifying a fill code. A value of this type exists only if the code was right. */
export interface Giver {
  fillHash: Buffer;
  endToEnd: boolean;
}

const verifier = (id: string, fillHash: Buffer, parameters: Buffer): Buffer =>
  derive('fill verifier', [fillHash], [id, parameters]);
const wrappingKey = (id: string, fillHash: Buffer): Buffer => derive('fill wrap', [fillHash], [id]);
/** The message has a derived key. With the data key itself, an encrypted message could be substituted for the body. */
const messageKey = (id: string, dataKey: Buffer): Buffer => derive('message', [dataKey], [id]);

export async function lockForGiver(
  { id, hash, serverKeys }: Keying,
  given: { fillCode: string; cost: Cost; endToEnd: boolean; dataKey: Buffer; asked: Message },
): Promise<{ fillHeader: Buffer; fillKey: Buffer; message: Buffer }> {
  const stretch = salted(given.cost);
  const fillHash = await hash(given.fillCode, stretch);
  const kind = KIND.request | (given.endToEnd ? KIND.endToEnd : 0);
  const parameters = Buffer.concat([Buffer.of(FORMAT, kind), encodeStretch(stretch)]);
  return {
    fillHeader: Buffer.concat([parameters, verifier(id, fillHash, parameters)]),
    fillKey: serverKeys.wrap(id, encrypt(wrappingKey(id, fillHash), id, given.dataKey)),
    message: encrypt(messageKey(id, given.dataKey), id, Buffer.from(JSON.stringify(given.asked))),
  };
}

/** Returns undefined for a wrong fill code. */
export async function verifyFillCode({ id, hash }: Hashing, header: Buffer, code: string): Promise<Giver | undefined> {
  // A header that is too short to have these bytes fails the length check below.
  const [format = FORMAT, kind = KIND.request] = header;
  if (format !== FORMAT || (kind & ~KIND.endToEnd) !== KIND.request) {
    throw new EnvelopeError('unsupported', "the fill header's format is unknown");
  }
  const parameters = header.subarray(0, -VERIFIER_BYTES);
  if (parameters.length !== STRETCH_AT + STRETCH_BYTES) {
    throw new EnvelopeError('damaged', 'the fill header has the wrong length');
  }
  const fillHash = await hash(code, decodeStretch(parameters.subarray(STRETCH_AT)));
  const right = timingSafeEqual(verifier(id, fillHash, parameters), header.subarray(-VERIFIER_BYTES));
  return right ? { fillHash, endToEnd: kind !== KIND.request } : undefined;
}

export function openForGiver(
  { id, serverKeys }: Keying,
  { fillHash }: Giver,
  fillKey: Buffer,
  message: Buffer,
): { dataKey: Buffer; asked: Message } {
  const dataKey = decrypt(wrappingKey(id, fillHash), id, serverKeys.unwrap(id, fillKey));
  const text = dataKey && decrypt(messageKey(id, dataKey), id, message);
  if (!dataKey || !text) throw new EnvelopeError('damaged', 'the fill key or the message fails authentication');
  return { dataKey, asked: JSON.parse(text.toString()) };
}

/**
 * Returns the MACs that identify a repeat of this fill. The first is the one to store. The giver's `Idempotency-Key` may
 * be easy to guess, so the MAC is also keyed with the fill code and a server key. Nobody who lacks those can test a
 * guess of the content against it.
 */
export function fillMacs(
  { id, serverKeys }: { id: string; serverKeys: Pick<ServerKeys, 'macs'> },
  fillHash: Buffer,
  giverKey: string,
  content: Content,
): Buffer[] {
  const mac = createHmac('sha256', giverKey).update(id);
  for (const piece of encodeContent(content)) mac.update(piece);
  return serverKeys.macs('fill mac', id, [fillHash, mac.digest()]);
}
