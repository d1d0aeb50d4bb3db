import { isError } from '../../protocol/errors.js';
import { exactText } from '../../protocol/text.js';
import type { Created, NewSecret, TransferOptions } from '../../protocol/types.js';
import { newKey } from '../sealing/sealing.js';
import { bearer, type Connection, locate, withField } from '../transport/calls.js';
import { type Commit, post, prepareAndCommit, type Staged, type StageOptions, stage } from './stage.js';

/** Repeating a create is harmless, because nobody has the code of the first secret, and it expires. */
export function store<T extends Created>(
  connection: Connection,
  route: 'secrets' | 'requests',
  staged: Staged,
  options: TransferOptions,
): Promise<T> {
  const url = locate(connection.url, route);
  return post(connection, url, bearer(connection.apiKey), staged, withField<T>('code'), options);
}

/**
 * Tries the create while the upload is still empty. The server validates the options first, so an invalid one is
 * reported before gigabytes are sent.
 */
async function validateEarly(connection: Connection, fields: object, { signal }: TransferOptions): Promise<void> {
  try {
    await store({ ...connection, retryForMs: 0 }, 'secrets', { fields }, { signal });
  } catch (error) {
    // An error about the field `upload` is expected, because the upload is unfinished.
    if (isError(error, 'invalid_request') && error.field !== 'upload') throw error;
  }
}

/** Encrypts the secret, and uploads it if it is large. No secret is stored until the result is called. */
export async function prepareCreate(
  connection: Connection,
  given: NewSecret,
  options: StageOptions,
): Promise<Commit<Created>> {
  const { secret, filename, size, end_to_end, passphrase, ...terms } = given;
  const key = end_to_end ? await newKey() : undefined;
  // An empty passphrase is sent unchanged, so that the server refuses it.
  const sentPassphrase = key && passphrase ? key.hashPassphrase(exactText('passphrase', passphrase)) : passphrase;
  const destination = {
    recipient: key?.recipient,
    fields: { ...terms, passphrase: sentPassphrase, key_proof: key?.proof },
    authHeaders: bearer(connection.apiKey),
    validateEarly: (fields: object) => validateEarly(connection, fields, options),
  };

  const staged = await stage(connection, { secret, filename, size }, destination, options);
  return async (options) => {
    const made = await store(connection, 'secrets', staged, options);
    return key ? { ...made, url: `${made.url}.${key.text}`, key: key.text } : made;
  };
}

export function create(connection: Connection, given: NewSecret, options?: TransferOptions): Promise<Created> {
  return prepareAndCommit(connection, (staging) => prepareCreate(connection, given, staging), options);
}
