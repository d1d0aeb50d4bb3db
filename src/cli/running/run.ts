// `readonce run`.
import { collect } from '../../client/streams/chunks.js';
import { isError } from '../../protocol/errors.js';
import { Failure } from '../exit.js';
import { deliver } from '../reading/deliver.js';
import { deliveryFor, type LinkOptions } from '../reading/get.js';
import { type Output, Unusable } from '../reading/output.js';
import { clearStatusLine } from '../terminal.js';
import { findProgram, start } from './child.js';
import { checkPatterns, variablesIn } from './variables.js';

export interface RunOptions extends LinkOptions {
  env: string[];
}

/** The secret has arrived only once the program has started with it. */
function programOutput(command: string[], patterns: string[]): Output {
  const path = findProgram(command[0] ?? '');
  return {
    inMemory: true,
    async write({ chunks }) {
      const secret = await collect(chunks);
      clearStatusLine();
      try {
        await start(path, command, variablesIn(secret, patterns));
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        // Node's own message may quote a variable.
        throw new Unusable(
          'usage',
          `Nothing was run, because ${code ? `${path} can't be started (${code})` : message}.`,
        );
      }
    },
  };
}

function refuseLargeFile(error: unknown): never {
  if (!isError(error, 'download_required')) throw error;
  throw new Failure('usage', 'The secret is a large file, and not lines of NAME=value. No view was spent.');
}

export async function run(given: string, command: string[], options: RunOptions): Promise<void> {
  const { env: patterns } = options;
  // Without it, an option that is meant for the command could be taken for one of ours.
  if (process.argv.at(-command.length - 1) !== '--')
    throw new Failure('usage', 'Put -- between the link and the command.');
  checkPatterns(patterns);
  const output = programOutput(command, patterns);
  const { reveal, ...delivery } = await deliveryFor(given, options);
  await deliver({
    ...delivery,
    output,
    reveal: (revealOptions) => reveal(revealOptions).catch(refuseLargeFile),
    again: 'repeat this or use `readonce get`',
  });
}
