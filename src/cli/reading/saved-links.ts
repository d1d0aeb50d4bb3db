// Stores a request's private links, to keep them out of a CI's log and so that its answer survives a kill. They go to the
// file of `--link-file`, or else to one in the state folder that is named <link's digest>.<time of its last possible view>.
import { closeSync, fsyncSync, mkdirSync, openSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Requested } from '../../client/index.js';
import { linkFor } from '../../client/operations/target.js';
import type { Link } from '../../protocol/link.js';
import { fileFailure } from '../exit.js';
import { receiptLink } from '../terms.js';
import { syncFolder } from './draft.js';
import { digestOf, ifPossible, KEEP_MS, stateFolder } from './state-folder.js';
import { hasUnfinishedRead } from './unfinished.js';

const FILE_NAME = /^(?<digest>[0-9a-f]{32})\.(?<endsBy>\d+)$/;

/** The link that opens the answer comes first, so that `get -` can read the whole text. */
function privateLinks(made: Requested): string {
  return `${made.url}\n${receiptLink(made)}\n`;
}

/** Creates the file first, so that a bad path makes no request. It never replaces a file, which may hold an earlier link. */
export function openLinkFile(path: string): (made: Requested) => void {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'wx', 0o600);
  } catch (error) {
    throw fileFailure(`create ${path}`, error);
  }
  const remove = (): void => rmSync(path, { force: true });
  process.once('exit', remove);

  return (made) => {
    try {
      writeFileSync(descriptor, privateLinks(made));
      fsyncSync(descriptor);
      closeSync(descriptor);
    } catch (error) {
      throw fileFailure(`write ${path}`, error);
    }
    syncFolder(dirname(path));
    process.off('exit', remove);
  };
}

/** Deletes the file that has this digest, and those of all requests that must have ended long ago. */
function clearOut(finished?: string): void {
  const folder = stateFolder('requests');
  for (const name of readdirSync(folder)) {
    const { digest, endsBy } = FILE_NAME.exec(name)?.groups ?? {};
    if (!digest) continue;
    if (digest === finished || Date.now() - Number(endsBy) > KEEP_MS) ifPossible(() => rmSync(join(folder, name)));
  }
}

/** Returns the file's path once it is synced to disk. Throws if it can't be written. */
export function saveLinks(made: Requested, endsByMs: number): string {
  const folder = stateFolder('requests');
  const path = join(folder, `${digestOf(linkFor('s', made.url))}.${endsByMs}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  ifPossible(clearOut);
  try {
    writeFileSync(path, privateLinks(made), { flag: 'wx', mode: 0o600, flush: true });
  } catch (error) {
    ifPossible(() => rmSync(path));
    throw error;
  }
  syncFolder(folder);
  return path;
}

/** Call this once the answer is safely written. */
export function forgetLinks(link: Link): void {
  ifPossible(() => clearOut(digestOf(link)));
}

/**
 * Call this when the server says that no view is left. If another run has spent the view and not yet written the
 * answer, the links stay, because repeating that read needs them.
 */
export function forgetEndedLinks(link: Link): void {
  if (!hasUnfinishedRead(link)) forgetLinks(link);
}
