import { invalid, ReadonceError } from '../../protocol/errors.js';
import { MAX_MESSAGE_LENGTH } from '../../protocol/limits.js';
import type { Link } from '../../protocol/link.js';
import { exactText } from '../../protocol/text.js';
import type { NewRequest, Requested, RequestOptions, Sendable } from '../../protocol/types.js';
import { newKey, parseRecipient } from '../sealing/sealing.js';
import { type Connection, call, empty, locate, randomKey, toJson, withField } from '../transport/calls.js';
import { store } from './create.js';
import { type Commit, post, type StageOptions, stage } from './stage.js';

interface OpenResponse {
  message: string | null;
  sealed_message: string | null;
  expires_at: string;
  end_to_end: boolean;
}

/** A request that waits for its answer. */
export interface Asked {
  message: string;
  expires_at: string;
  endToEnd: boolean;
  /** Encrypts the content once, and uploads it if it is large. Every call of the result repeats the same fill. */
  prepare(content: Sendable, options: StageOptions): Promise<Commit<void>>;
}

export async function request(
  connection: Connection,
  { end_to_end, message, ...terms }: NewRequest = {},
  options: RequestOptions = {},
): Promise<Requested> {
  const send = (fields: object): Promise<Requested> => store(connection, 'requests', { fields }, options);
  if (end_to_end === false) return send({ message, ...terms });

  const text = exactText('message', message ?? '');
  if ([...text].length > MAX_MESSAGE_LENGTH) {
    throw invalid(`message must be at most ${MAX_MESSAGE_LENGTH} characters.`, 'message');
  }
  const { text: key, proof, recipient } = await newKey();
  // Encrypt even an empty message, since decrypting it is how a giver knows that the link's recipient belongs to this
  // request.
  const made = await send({ ...terms, sealed_message: recipient.sealMessage(text), key_proof: proof });
  return { ...made, url: `${made.url}.${key}`, fill_url: `${made.fill_url}.${recipient.text}`, key };
}

/** Changes nothing. Throws unless an answer through this link would reach the request's creator. */
export async function openRequest(connection: Connection, link: Link, { signal }: RequestOptions = {}): Promise<Asked> {
  const { url, id, code } = link;
  const recipient = link.key ? await parseRecipient(link.key) : undefined;
  const init = { method: 'POST', body: toJson({ code }), signal };
  const response = await call(
    connection,
    locate(url, 'requests', id, 'open'),
    init,
    withField<OpenResponse>('expires_at'),
  );

  const advice = 'Nothing was sent. Get the whole link: it ends in a dot and 58 characters.';
  if (!recipient && (response.end_to_end || link.key)) {
    throw new ReadonceError(
      'key_required',
      `This request is end to end, and the end of the link is missing or damaged. ${advice}`,
    );
  }
  const message =
    recipient && response.sealed_message ? recipient.openMessage(response.sealed_message) : (response.message ?? '');
  if (message === undefined) {
    throw new ReadonceError('wrong_key', `The end of the link belongs to another request. ${advice}`);
  }

  return {
    message,
    expires_at: response.expires_at,
    endToEnd: recipient !== undefined,
    async prepare(content, options) {
      // If the link has a recipient, the answer is encrypted whatever the server says.
      const destination = { recipient, fields: { code }, authHeaders: { 'upload-fill': `${id}.${code}` } };
      const staged = await stage({ ...connection, url }, content, destination, options);
      const headers = { 'idempotency-key': randomKey() };
      return (options) => post(connection, locate(url, 'requests', id, 'fill'), headers, staged, empty, options);
    },
  };
}
