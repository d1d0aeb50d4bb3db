// `readonce send --csv`.
import type { Created, NewSecret } from '../../client/index.js';
import { create, store } from '../../client/operations/create.js';
import { revoke } from '../../client/operations/receipts.js';
import { newKey } from '../../client/sealing/sealing.js';
import { type Connection, limitsOf } from '../../client/transport/calls.js';
import { isInconclusive, neverSent } from '../../client/transport/retry.js';
import { isError } from '../../protocol/errors.js';
import { patience, showCount } from '../batch.js';
import { connect } from '../connection.js';
import { Failure } from '../exit.js';
import { interruptible } from '../interrupt.js';
import { type SendOptions, secretTerms } from '../sending/send.js';
import { tell } from '../terminal.js';
import { type ColumnOptions, type Entries, type Entry, readEntries } from './entries.js';
import { LINK_COLUMNS, type LinksWriter, openLinks } from './links-file.js';
import { lockUntilExit } from './lock.js';
import { badRow } from './read-csv.js';
import { remaining, warnOfSpareSecret } from './resume.js';

export interface SheetOptions extends SendOptions, ColumnOptions {
  output?: string;
}

interface Job {
  connection: Connection;
  terms: Omit<NewSecret, 'secret'>;
  entries: Entries;
  unsent: Entry[];
}

const AGAIN = 'Run the same command again to send the rows that have no link yet.';

/**
 * Has the server check the options, and each domain of a reader. It checks a create's content last, so one without
 * content is refused for the field `secret` only if all else is right.
 */
async function checkWithServer({ connection, terms, entries, unsent }: Job): Promise<void> {
  const { max_secret_bytes: limit } = await limitsOf(connection, undefined);
  const large = unsent.find(({ secret }) => Buffer.byteLength(secret) > limit);
  if (large) throw badRow(entries.name, large.number, `has a secret over this server's limit of ${limit} bytes.`);

  const { end_to_end, passphrase, ...others } = terms;
  const key = end_to_end ? await newKey() : undefined;
  // The server must not see the passphrase of an end-to-end secret.
  const fields = {
    ...others,
    key_proof: key?.proof,
    passphrase: key && passphrase ? key.hashPassphrase(passphrase) : passphrase,
  };
  const patiently = patience();
  const domains = new Set<string | undefined>();
  for (const { number, reader } of unsent) {
    const domain = reader?.split('@')[1];
    if (domains.has(domain)) continue;
    domains.add(domain);
    const trial = { fields: { ...fields, reader_email: reader ?? terms.reader_email } };
    await patiently(connection, (once) => store(once, 'secrets', trial, {})).catch((error) => {
      const field = isError(error, 'invalid_request') && error.field;
      if (field === 'reader_email' && reader)
        throw badRow(entries.name, number, `has a reader that is refused: ${error.message}`);
      if (field !== 'secret') throw error;
    });
  }
}

function mayHaveStored(error: unknown): boolean {
  return isInconclusive(error) && !isError(error, 'rate_limited') && !(isError(error, 'network') && neverSent(error));
}

async function sendRows(job: Job, links: LinksWriter, signal: AbortSignal): Promise<void> {
  const { connection, terms, entries, unsent } = job;
  const patiently = patience(signal);

  /** The row stands in the output without a link only while its outcome is unknown, and not during a wait. */
  async function attempt(once: Connection, entry: Entry): Promise<Created> {
    const { cells, secret, reader = terms.reader_email, reference = terms.reference } = entry;
    let created: Created | undefined;
    try {
      links.begin(cells);
      created = await create(once, { ...terms, secret, reader_email: reader, reference });
      links.finish(cells, created);
      return created;
    } catch (error) {
      if (mayHaveStored(error)) warnOfSpareSecret(entries, entry);
      // Its link couldn't be saved, so the next run sends this row again.
      if (created) await revoke(connection, created).catch(() => warnOfSpareSecret(entries, entry));
      links.cancel();
      throw error;
    }
  }

  for (const [index, entry] of unsent.entries()) {
    const { ways } = await patiently(connection, (once) => attempt(once, entry)).catch((error) => {
      if (!signal.aborted) error.message += `\nThat was row ${entry.number} of ${entries.name}. ${AGAIN}`;
      throw error;
    });
    if (ways?.join() === 'sign_in') {
      tell(`Warning: this server can't mail a PIN to the reader of row ${entry.number}, so they have to sign in.`);
    }
    showCount('Sent', index + 1, unsent.length);
  }
}

export async function sendSheet(path: string, options: SheetOptions): Promise<void> {
  const { output } = options;
  if (!output || output === '-')
    throw new Failure('usage', '--csv needs --output, with the name of a file for the links.');
  const connection = connect(options.url);
  const entries = await readEntries(path, options);
  lockUntilExit(output);
  const { kept, unsent } = await remaining(entries, output);

  const job = { connection, terms: await secretTerms(options), entries, unsent };
  await checkWithServer(job);
  const links = openLinks(output, [...entries.header.cells, ...LINK_COLUMNS], kept, entries.separator);
  await interruptible(
    (signal) => sendRows(job, links, signal),
    (sending) => {
      tell(`Interrupted. ${AGAIN}`);
      // The link of a request that is under way is still saved.
      return sending.catch(() => {});
    },
  );
  tell(
    `Sent ${unsent.length}${kept.length > 0 ? `, and kept ${kept.length} from before` : ''}. The links are in ${output}.`,
  );
}
