// Takes the place of operator.ts in dist/readonce.mjs, which has none of the server's code.
import type { Command } from 'commander';
import { Failure } from './exit.js';

const NAMES = ['serve', 'rewrap', 'takedown', 'restored', 'forget', 'audit-retention', 'distribute', 'notify-test'];

function refuse(what: string): never {
  throw new Failure(
    'usage',
    `${what} needs the server's code, which this one-file command lacks. Run it where the package readonce is installed.`,
  );
}

export async function unblockAsOperator(): Promise<void> {
  refuse('Without READONCE_API_KEY, unblock');
}

export async function checkSettings(): Promise<never> {
  refuse('Without a URL, check');
}

export function addOperatorCommands(program: Command): void {
  for (const name of NAMES) {
    program
      .command(name, { hidden: true })
      .helpOption(false)
      .allowUnknownOption()
      .allowExcessArguments()
      .action(() => refuse(name));
  }
}
