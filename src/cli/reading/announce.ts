// What `request` prints about a new request, and where its private links go if they aren't printed.
import { resolve } from 'node:path';
import type { Requested } from '../../client/index.js';
import type { Connection } from '../../client/transport/calls.js';
import { reasonOf } from '../exit.js';
import { commandLine, quoted } from '../help.js';
import { print, tell } from '../terminal.js';
import { howToManage, type TermOptions } from '../terms.js';
import { saveLinks } from './saved-links.js';

export interface AnnounceOptions extends TermOptions {
  linkFile?: string;
}

/** The fields that can neither open nor manage the request. They are listed, so that a new one is private by default. */
function giverFields({ id, fill_url, fill_code, expires_at, max_views }: Requested): Partial<Requested> {
  return { id, fill_url, fill_code, expires_at, max_views };
}

export function announce(connection: Connection, made: Requested, { json, wait, linkFile }: AnnounceOptions): void {
  // While it waits, standard output is kept for the secret.
  const show = wait ? tell : print;
  if (json) {
    show(JSON.stringify(linkFile === undefined ? made : giverFields(made)));
    return;
  }
  show(wait ? `Hand over this link: ${made.fill_url}` : made.fill_url);
  tell(`It can be answered until ${made.expires_at}.`);
  if (linkFile !== undefined) tell(`The link that opens the answer and the link to its receipt are in ${linkFile}.`);
  else tell(`Keep this link, which opens the answer: ${made.url}\n${howToManage(connection, made)}`);
}

type Recovery = { command: string; warning?: never } | { command: null; warning: string };

function prepareRecovery(made: Requested, endsByMs: number, linkFile: string | undefined): Recovery {
  try {
    const path = linkFile === undefined ? saveLinks(made, endsByMs) : resolve(linkFile);
    return { command: `${commandLine('get', '-', '--wait')} < ${quoted(path)}` };
  } catch (error) {
    const warning =
      `Warning: the link that opens the answer can't be saved (${reasonOf(error)}), so the answer is lost if this ` +
      'command fails or is killed. To prevent that, add --link-file, or set XDG_STATE_HOME to a writable folder.';
    return { command: null, warning };
  }
}

/**
 * Announces a request without its private links, which are on disk before anyone can answer. Returns whether a later
 * `get` can finish the job.
 */
export function announceInLog(made: Requested, endsByMs: number, { json, linkFile }: AnnounceOptions): boolean {
  const { command, warning } = prepareRecovery(made, endsByMs, linkFile);
  const lines = json
    ? [JSON.stringify({ ...giverFields(made), resume_command: command })]
    : [
        `Hand over this link: ${made.fill_url}`,
        `It can be answered until ${made.expires_at}.`,
        command && `If this command fails or is killed, get the answer with:\n  ${command}`,
      ];
  // This is one write, so that a kill can't leave a log that has the giver's link and no way to the answer.
  tell([...lines, warning].filter(Boolean).join('\n'));
  return command !== null;
}
