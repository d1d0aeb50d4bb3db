// Where `get` puts a secret. Each place is made ready before the view is spent.
import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { closeSync, fsyncSync, openSync, renameSync, rmSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Secret } from '../client/index.js';
import { Failure, fileFailure } from './exit.js';
import { printable, tell } from './terminal.js';

export type Output = (secret: Secret) => Promise<void>;

export function standardOutput(): Output {
  try {
    // An empty write already fails on a descriptor that is full or not open for writing.
    if (!process.stdout.isTTY) writeSync(1, '');
  } catch (error) {
    throw fileFailure('write to standard output', error);
  }
  return async ({ bytes, filename }) => {
    if (filename) tell(`The secret is a file named ${filename.replaceAll('\n', ' ')}.`);
    const data = process.stdout.isTTY ? forTerminal(Buffer.from(bytes)) : bytes;
    await new Promise<void>((resolve, reject) => {
      process.stdout.write(data, (error) =>
        error ? reject(fileFailure('write to standard output', error)) : resolve(),
      );
    });
  };
}

/** The view is spent, so what can't be shown as it is comes in a form that gives the exact bytes back. */
function forTerminal(bytes: Buffer): string {
  const text = bytes.toString();
  if (isUtf8(bytes) && printable(text) === text) return text.endsWith('\n') ? text : `${text}\n`;
  if (isUtf8(bytes)) tell(`With its control characters spelled out, the secret is:\n${text}`);
  tell("It can't be shown on a terminal as it is, so here it is in base64. `base64 -d` restores it.");
  return `${bytes.toString('base64').replace(/.{76}(?!$)/g, '$&\n')}\n`;
}

export function fileOutput(path: string, overwrite: boolean): Output {
  let descriptor: number;
  let draft: string | undefined;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isFile() && !overwrite) throw new Failure('file', `${path} exists. Add --force to replace it.`);
    // A file that is replaced stays whole until the secret is on disk, and doesn't pass its mode on.
    if (existing?.isFile()) draft = join(dirname(path), `.readonce-${randomBytes(6).toString('hex')}`);
    else if (!existing) draft = path;
    descriptor = draft === undefined ? openSync(path, 'w') : openSync(draft, 'wx', 0o600);
    if (draft === undefined) writeSync(descriptor, '');
  } catch (error) {
    throw error instanceof Failure ? error : fileFailure(`write ${path}`, error);
  }
  process.on('exit', () => draft && rmSync(draft, { force: true }));

  return async ({ bytes }) => {
    try {
      writeFileSync(descriptor, bytes);
      if (draft) fsyncSync(descriptor);
      closeSync(descriptor);
      if (draft) renameSync(draft, path);
      draft = undefined;
    } catch (error) {
      throw fileFailure(`write ${path}`, error);
    }
    tell(`Wrote ${bytes.length} bytes to ${path}.`);
  };
}
