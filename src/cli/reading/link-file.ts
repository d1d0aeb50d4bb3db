// `request --link-file`: keeps a request's private links out of a CI's log.
import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Requested } from '../../client/index.js';
import { fileFailure } from '../exit.js';
import { syncFolder } from './draft.js';

/** The link that opens the answer comes first, so that `get -` can read the whole text. */
export function privateLinks({ url, id, manage_token }: Requested): string {
  const receiptLink = `${url.slice(0, url.lastIndexOf('/s/'))}/m/${id}#${manage_token}`;
  return `${url}\n${receiptLink}\n`;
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
