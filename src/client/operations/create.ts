import { invalid } from '../errors.js';
import { toBase64 } from '../rules/base64.js';
import { encode } from '../rules/text.js';
import { newKey, type Recipient } from '../sealing/sealing.js';
import { bearer, type Connection, call, locate, toJson, withField } from '../transport/calls.js';
import type { Content, Created, NewSecret, RequestOptions } from '../types.js';

/** The server checks what it can see. This checks what is about to be encoded or hidden from it. */
export function exactText(name: string, text: unknown): string {
  if (typeof text === 'string' && !/\p{Cs}/u.test(text)) return text;
  throw invalid(`${name} must be text without lone surrogates${name === 'secret' ? ', or a Uint8Array' : ''}.`);
}

/** The fields that carry the content: sealed if there is a recipient. */
export async function contentFields({ secret, filename }: Content, recipient: Recipient | undefined): Promise<object> {
  const isText = typeof secret === 'string' && filename == null;
  if (isText && !recipient) return { secret };
  const bytes = secret instanceof Uint8Array ? secret : encode(exactText('secret', secret));
  const name = isText ? undefined : exactText('filename', filename ?? 'secret.bin');
  if (!recipient) return { secret: toBase64(bytes), encoding: 'base64', filename: name };
  if (bytes.length === 0 || name === '') throw invalid(`${name === '' ? 'filename' : 'secret'} must not be empty.`);
  return { secret: await recipient.seal({ bytes, filename: name }), encoding: 'base64' };
}

/** A repeated create is harmless: nobody has the code of the first secret, and it expires. */
export function store<T extends Created>(
  connection: Connection,
  route: 'secrets' | 'requests',
  fields: object,
  { signal }: RequestOptions,
): Promise<T> {
  const init = { method: 'POST', headers: bearer(connection.apiKey), body: toJson(fields), signal };
  return call(connection, locate(connection.url, route), init, withField<T>('code'));
}

export async function create(connection: Connection, given: NewSecret, options: RequestOptions = {}): Promise<Created> {
  const { secret, filename, end_to_end, passphrase, ...terms } = given;
  const key = end_to_end ? await newKey() : undefined;
  const content = await contentFields({ secret, filename }, key?.recipient);
  if (!key) return store(connection, 'secrets', { ...content, passphrase, ...terms }, options);

  // An empty passphrase goes as it is, for the server to refuse. So does a server that doesn't know `key_proof`.
  const hidden = passphrase ? key.hide(exactText('passphrase', passphrase)) : passphrase;
  const made = await store(
    connection,
    'secrets',
    { ...terms, ...content, passphrase: hidden, key_proof: key.proof },
    options,
  );
  return { ...made, url: `${made.url}.${key.text}`, key: key.text };
}
