import { setTimeout as sleep } from 'node:timers/promises';
import { linkFor } from '../../client/operations/target.js';
import { retryUntilSettled } from '../../client/transport/retry.js';
import { isError } from '../../protocol/errors.js';
import { parseResume } from '../../protocol/resume.js';
import { connect } from '../connection.js';
import { askOrRead, readLine } from '../credentials.js';
import { tell } from '../terminal.js';
import { type Delivery, deliver } from './deliver.js';
import { fileOutput, folderOutput, type Output, standardOutput } from './output.js';
import { revealWithPrompts } from './questions.js';

const FIRST_POLL_MS = 500;
const MAX_POLL_MS = 10_000;
const OUTAGE_MS = 24 * 3600_000;

export interface GetOptions {
  output?: string;
  outputDir?: string;
  force?: true;
  wait?: true;
  passphraseFile?: string;
  retryKey?: string;
  discard?: true;
  sendPin?: true;
  pinFile?: string;
}

function outputFor({ output = '-', outputDir, force }: GetOptions): Output {
  if (outputDir !== undefined) return folderOutput(outputDir);
  return output === '-' ? standardOutput() : fileOutput(output, force ?? false);
}

/** Polls with the read itself, since only a manage token can watch. A request that ends unanswered gets `not_found`. */
async function onceFilled<T>(read: () => Promise<T>): Promise<T> {
  // If the very first request fails, the URL is probably wrong, so that failure isn't retried.
  for (let pause = FIRST_POLL_MS, giveUpAt = 0; ; pause = Math.min(pause * 1.5, MAX_POLL_MS)) {
    try {
      return await retryUntilSettled(read, giveUpAt);
    } catch (error) {
      if (!isError(error, 'not_filled')) throw error;
      if (giveUpAt === 0) tell('Waiting for the answer.');
      giveUpAt = Date.now() + OUTAGE_MS;
      await sleep(pause);
    }
  }
}

export type LinkOptions = Pick<GetOptions, 'passphraseFile' | 'sendPin' | 'pinFile' | 'retryKey'>;

/** Reads the link and its credentials, from wherever the options say. */
export async function deliveryFor(given: string, options: LinkOptions): Promise<Omit<Delivery, 'output' | 'again'>> {
  const { passphraseFile, pinFile, sendPin } = options;
  const pasted = given === '-' ? await askOrRead('Link') : given;
  const passphrase = passphraseFile === undefined ? undefined : await readLine(passphraseFile);
  const connection = connect();
  const resumed = parseResume(pasted);
  const retryKey = options.retryKey ?? resumed?.key;
  const keyIsInLink = resumed !== undefined && retryKey === resumed.key;
  const reveal = revealWithPrompts(connection, pasted, { passphrase, pinFile, sendPin, keyIsInLink });
  return {
    connection,
    link: linkFor('s', pasted),
    reveal: (revealOptions) => reveal({ ...revealOptions, onlyRepeats: keyIsInLink && resumed.spent }),
    retryKey,
    keyIsInLink,
  };
}

export async function get(given: string, options: GetOptions): Promise<void> {
  const { reveal, ...delivery } = await deliveryFor(given, options);
  await deliver({
    ...delivery,
    output: outputFor(options),
    reveal: options.wait ? (revealOptions) => onceFilled(() => reveal(revealOptions)) : reveal,
    again: 'repeat this',
    discard: options.discard,
  });
}
