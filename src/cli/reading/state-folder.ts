// The folder in which the command keeps what a later run needs to finish the work of one that was killed.
import { createHmac } from 'node:crypto';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Link } from '../../protocol/link.js';

/** How long a file is kept after the last moment at which a read could have begun, since that read can be repeated. */
export const KEEP_MS = 8 * 86_400_000;

/** Nothing in this folder may stop a read: it can be read-only or full, and other processes move its files. */
export function ifPossible<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

/** Throws if the user has no home folder. */
export function stateFolder(name: 'reads' | 'requests'): string {
  const { XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  const chosen = [XDG_STATE_HOME, LOCALAPPDATA].find((path) => path && isAbsolute(path));
  const base = chosen ?? join(homedir(), '.local', 'state');
  // An empty HOME would put credentials into the working folder, which a CI job may publish.
  if (!isAbsolute(base)) throw new Error('there is no home folder');
  return join(base, 'readonce', name);
}

/**
 * Names a link's files. The digest includes the server, so a key is never sent to another. It includes the code, so the
 * 404 for a mistyped link deletes nothing.
 */
export function digestOf({ url, id, code = '' }: Link): string {
  return createHmac('sha256', code).update(`${url} ${id}`).digest('hex').slice(0, 32);
}
