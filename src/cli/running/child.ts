// Finds and starts the command of `readonce run`, without a shell.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants as fileConstants, statSync } from 'node:fs';
import { constants } from 'node:os';
import { basename, delimiter, resolve } from 'node:path';
import { Failure } from '../exit.js';
import { canAsk } from '../terminal.js';

const SIGNALS = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'] as const;
/** A terminal sends these to the child itself, and many programs take a second one as an order to skip their clean-up. */
const FROM_KEYBOARD: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const EXTENSIONS = process.platform === 'win32' ? ['.com', '.exe', ''] : [''];

function isExecutable(path: string): boolean {
  try {
    accessSync(path, fileConstants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findProgram(name: string): string {
  const folders = name === basename(name) ? (process.env.PATH?.split(delimiter) ?? []) : ['.'];
  const path = folders.flatMap((folder) => EXTENSIONS.map((end) => resolve(folder, name + end))).find(isExecutable);
  if (path) return path;
  throw new Failure('no_command', `${name} isn't found, or isn't executable. No view was spent.`);
}

/** Resolves once the program has started. This process then lives as long as it, and takes its exit code. */
export async function start(
  path: string,
  [argv0, ...args]: string[],
  variables: Record<string, string>,
): Promise<void> {
  const child = spawn(path, args, { argv0, stdio: 'inherit', env: { ...process.env, ...variables } });
  child.on('exit', (code, signal) => {
    process.exitCode = signal ? 128 + constants.signals[signal] : (code ?? 1);
  });
  await once(child, 'spawn');
  // A signal can't be passed to a child that has changed its user.
  child.on('error', () => {});
  for (const signal of SIGNALS) {
    process.on(signal, () => (canAsk() && FROM_KEYBOARD.includes(signal)) || child.kill(signal));
  }
}
