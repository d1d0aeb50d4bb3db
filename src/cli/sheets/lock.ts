// Keeps two runs of `send --csv` from writing one output, since each would send the rows that have no link yet.
import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Failure, fileFailure } from '../exit.js';
import { HEARTBEAT_MS, isStillRunning, thisProcess } from '../reading/owner.js';
import { ifPossible } from '../reading/state-folder.js';

/** Each run announces itself before it looks for others, so two that start together can't both go on. */
export function lockUntilExit(path: string): void {
  const folder = dirname(path);
  const prefix = `.${basename(path)}.lock-`;
  const mine = join(folder, prefix + thisProcess());
  let locks: string[];
  try {
    writeFileSync(mine, '', { flag: 'wx' });
    process.once('exit', () => rmSync(mine, { force: true }));
    locks = readdirSync(folder).filter((name) => name.startsWith(prefix));
  } catch (error) {
    throw fileFailure(`write ${path}`, error);
  }
  setInterval(() => ifPossible(() => utimesSync(mine, new Date(), new Date())), HEARTBEAT_MS).unref();

  for (const name of locks) {
    const lock = join(folder, name);
    if (lock === mine) continue;
    if (isStillRunning(name.slice(prefix.length), ifPossible(() => statSync(lock).mtimeMs) ?? 0)) {
      throw new Failure('file', `Another readonce is writing ${path}.`);
    }
    ifPossible(() => rmSync(lock));
  }
}
