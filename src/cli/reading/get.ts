import { linkFor } from '../../client/operations/target.js';
import { connect } from '../connection.js';
import { askOrRead, readLine } from '../credentials.js';
import { deliver } from './deliver.js';
import { fileOutput, standardOutput } from './output.js';
import { revealAsking } from './questions.js';

export interface GetOptions {
  output?: string;
  force?: true;
  passphraseFile?: string;
  retryKey?: string;
  discard?: true;
  sendPin?: true;
  pinFile?: string;
}

export async function get(given: string, options: GetOptions): Promise<void> {
  const { output = '-', force = false, passphraseFile, pinFile, sendPin, retryKey, discard } = options;
  const pasted = given === '-' ? await askOrRead('Link') : given;
  const passphrase = passphraseFile === undefined ? undefined : await readLine(passphraseFile);
  const connection = connect();
  await deliver({
    connection,
    link: linkFor('s', pasted),
    output: output === '-' ? standardOutput() : fileOutput(output, force),
    reveal: revealAsking(connection, pasted, { passphrase, pinFile, sendPin }),
    again: 'repeat this',
    retryKey,
    discard,
  });
}
