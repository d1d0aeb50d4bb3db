// The destinations for a secret. Each is opened and checked before the view is spent.
import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import {
  closeSync,
  createWriteStream,
  fstatSync,
  fsync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { ReadonceError } from '../../client/index.js';
import type { Opened } from '../../client/sealing/opening.js';
import { type Chunks, collect } from '../../client/streams/chunks.js';
import { distinctNames, safeFilename, TEXT_FILENAME } from '../../protocol/filename.js';
import { Failure, fileFailure } from '../exit.js';
import { clearStatusLine, print, printable, tell } from '../terminal.js';
import { draftIn, removeDraft, renameUnlessTaken, syncFolder } from './draft.js';

/** While up to this much waits to be written, the next bytes are fetched and decrypted. */
const BUFFER_BYTES = 4 * 1024 * 1024;

export interface Output {
  /** Resolves once the secret is safe: synced to disk, or accepted by the pipe or the terminal. */
  write(secret: Opened): Promise<void>;
  /** Whether it has to hold the whole secret, and so can't take a large file. */
  inMemory?: boolean;
  /** The file that a killed process would leave behind. */
  draft?: string;
}

/** The output got the whole secret, but can't use it. Its arrival isn't confirmed, so the read can be repeated. */
export class Unusable extends Failure {}

/** Turns a system error into a readable failure, and passes on errors that already are one. */
function failureTo(action: string, error: unknown): Error {
  return error instanceof Failure || error instanceof ReadonceError ? error : fileFailure(action, error);
}

/** Resolves once every byte is written, and in a regular file synced. */
async function writeDurably(fd: number, chunks: Chunks): Promise<void> {
  await pipeline(chunks, createWriteStream('', { fd, autoClose: false, highWaterMark: BUFFER_BYTES }));
  if (fstatSync(fd).isFile()) await promisify(fsync)(fd);
}

function flush(data: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(data, (error) => (error ? reject(error) : resolve())));
}

/** The view has been spent, so bytes that a terminal can't show are printed in an encoding that preserves them. */
function forTerminal(bytes: Buffer): string {
  const text = bytes.toString();
  if (isUtf8(bytes) && printable(text) === text) return text.endsWith('\n') ? text : `${text}\n`;
  if (isUtf8(bytes)) tell(`With its control characters spelled out, the secret is:\n${text}`);
  tell("It can't be shown on a terminal as it is, so here it is in base64. `base64 -d` restores it.");
  return `${bytes.toString('base64').replace(/.{76}(?!$)/g, '$&\n')}\n`;
}

async function writeToStandardOutput({ filename, chunks }: Opened): Promise<void> {
  if (filename) tell(`The secret is a file named ${filename.replaceAll('\n', ' ')}.`);
  if (process.stdout.isTTY) {
    const bytes = await collect(chunks);
    clearStatusLine();
    await flush(forTerminal(Buffer.from(bytes.buffer)));
  } else if (fstatSync(1).isFile()) {
    await writeDurably(1, chunks);
  } else {
    for await (const chunk of chunks) await flush(chunk);
  }
}

export function standardOutput(): Output {
  const action = 'write to standard output';
  try {
    // An empty write already fails on a descriptor that is full or not open for writing.
    if (!process.stdout.isTTY) writeSync(1, '');
  } catch (error) {
    throw failureTo(action, error);
  }
  return {
    inMemory: process.stdout.isTTY,
    write: (secret) => writeToStandardOutput(secret).catch((error) => Promise.reject(failureTo(action, error))),
  };
}

/** Opens a device or a named pipe. */
function specialOutput(path: string): Output {
  const descriptor = openSync(path, 'w');
  writeSync(descriptor, '');
  return {
    async write({ chunks }) {
      await writeDurably(descriptor, chunks);
      closeSync(descriptor);
    },
  };
}

/** Writes to a hidden file in `folder`. Once that file is complete and synced, `place` renames it. */
function draftOutput(folder: string, place: (draft: string, secret: Opened) => void): Output {
  const draft = draftIn(folder);
  const descriptor = openSync(draft, 'wx', 0o600);
  process.once('exit', () => removeDraft(draft));
  return {
    draft,
    async write(secret) {
      await writeDurably(descriptor, secret.chunks);
      closeSync(descriptor);
      place(draft, secret);
      syncFolder(folder);
    },
  };
}

function renameWithoutOverwriting(draft: string, path: string): void {
  if (renameUnlessTaken(draft, path)) return;
  const fallbackPath = `${path}.${randomBytes(3).toString('hex')}`;
  renameSync(draft, fallbackPath);
  throw new Failure(
    'file',
    `${path} was created during the download, and hasn't been replaced. The secret is in ${fallbackPath}.`,
  );
}

function outputAt(path: string, overwrite: boolean): Output {
  if (path === '' || path.endsWith(sep)) throw new Failure('file', `--output needs a file's name, and got "${path}".`);
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) return specialOutput(path);
  if (!overwrite && lstatSync(path, { throwIfNoEntry: false })) {
    throw new Failure('file', `${path} exists. Add --force to replace it.`);
  }
  // An existing file stays intact until the secret is on disk, and the new file doesn't inherit its permissions.
  return draftOutput(dirname(path), (draft) =>
    overwrite ? renameSync(draft, path) : renameWithoutOverwriting(draft, path),
  );
}

export function fileOutput(path: string, overwrite: boolean): Output {
  const action = `write ${path}`;
  try {
    const { draft, write } = outputAt(path, overwrite);
    return {
      draft,
      async write(secret) {
        await write(secret).catch((error) => Promise.reject(failureTo(action, error)));
        tell(`Wrote ${secret.size} bytes to ${path}.`);
      },
    };
  } catch (error) {
    throw failureTo(action, error);
  }
}

/** Saves under the file name that the sender gave, and never replaces a file. Returns the path. */
function renameIntoFolder(draft: string, folder: string, { filename = TEXT_FILENAME }: Opened): string {
  // A leading `.` or `-` is escaped, because a sender's `.bashrc` or `.npmrc` would take effect, and a name that starts
  // with `-` looks like an option.
  const name = safeFilename(filename).replace(/^[.-]/, '_$&');
  for (const numbered = distinctNames(); ; ) {
    const path = join(folder, numbered(name));
    if (renameUnlessTaken(draft, path)) return path;
  }
}

export function folderOutput(folder: string): Output {
  const action = `write to the folder ${folder}`;
  let path = '';
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { draft, write } = draftOutput(folder, (whole, secret) => {
      path = renameIntoFolder(whole, folder, secret);
    });
    return {
      draft,
      async write(secret) {
        await write(secret).catch((error) => Promise.reject(failureTo(action, error)));
        print(path);
      },
    };
  } catch (error) {
    throw failureTo(action, error);
  }
}
