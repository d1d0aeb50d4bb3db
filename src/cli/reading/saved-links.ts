// Stores the private links of a `request --wait` that may not print them, so that its answer survives a kill.
// Each request has a file named <link's digest>.<time of its last possible view>, in the format of `--link-file`.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Requested } from '../../client/index.js';
import { linkFor } from '../../client/operations/target.js';
import type { Link } from '../../protocol/link.js';
import { syncFolder } from './draft.js';
import { privateLinks } from './link-file.js';
import { digestOf, ifPossible, KEEP_MS, stateFolder } from './state-folder.js';
import { hasUnfinishedRead } from './unfinished.js';

const FILE_NAME = /^(?<digest>[0-9a-f]{32})\.(?<endsBy>\d+)$/;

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
