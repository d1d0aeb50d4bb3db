// What `send` and `fill` hand over: text, files and folders, as one secret.
import { createReadStream, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { bundle, type FileItem, type Item } from '../../client/archive/bundle.js';
import type { Sendable } from '../../client/index.js';
import { joined, streamOf } from '../../client/streams/chunks.js';
import type { Connection } from '../../client/transport/calls.js';
import { DEFAULT_FILENAME, distinctPaths } from '../../protocol/filename.js';
import { decode } from '../../protocol/text.js';
import { Failure } from '../exit.js';
import { askHidden, tell } from '../terminal.js';
import { fileItem, folderItems, reading, unsendable } from './files.js';
import { type Piped, readPipe, sizeOfStandardInput, standardInputChunks } from './pipes.js';

const MAX_RENAMES_LISTED = 10;
/** A larger file that occupies no blocks is taken for a sparse one. */
const MAX_PSEUDO_FILE_BYTES = 512 * 1024;

export function takesStandardInput(paths: string[]): boolean {
  return paths.length === 0 || paths.includes('-');
}

function pipedItem(name: string, { head, rest }: Piped): FileItem {
  if (rest) return { path: name, size: undefined, open: () => streamOf(joined(head, rest)) };
  return { path: name, size: head.length, open: () => streamOf(joined(head)) };
}

/** A symbolic link that is named directly is followed, since `<(command)` and mounted credentials are such links. */
async function itemsAt(connection: Connection, path: string): Promise<Item[]> {
  const stats = reading(path, () => statSync(path));
  const name = basename(resolve(path));
  if (stats.isDirectory()) return folderItems(path, name);
  if (stats.isSocket()) throw unsendable(path, 'it is a socket');
  // Files in /proc and /sys occupy no blocks, and their reported size is meaningless.
  const isPseudoFile = stats.blocks === 0 && stats.size <= MAX_PSEUDO_FILE_BYTES;
  if (stats.isFile() && !isPseudoFile) return [fileItem(path, name, stats)];
  return [pipedItem(name, await readPipe(connection, createReadStream(path), path))];
}

/** Standard input is sent as text if it is valid text, and otherwise as a file. */
async function standardInput(connection: Connection): Promise<string | FileItem> {
  if (process.stdin.isTTY) return askHidden('Secret');
  const piped = await readPipe(connection, standardInputChunks(), 'standard input');
  if (piped.rest) {
    tell(`The input is too long for text, so it is sent as the file ${DEFAULT_FILENAME}.`);
    return { ...pipedItem(DEFAULT_FILENAME, piped), size: sizeOfStandardInput(piped.head) };
  }
  const text = decode(piped.head);
  if (text?.startsWith('\ufeff')) {
    tell('The input starts with a byte-order mark, which is sent as part of the secret. PowerShell may have added it.');
  }
  if (text !== undefined) return text;
  tell(`The input isn't UTF-8 text, so it is sent as the file ${DEFAULT_FILENAME}.`);
  return pipedItem(DEFAULT_FILENAME, piped);
}

/**
 * Warns about renamed files. Names in an archive must be valid on every system, and a program may not find a file under
 * its new name.
 */
function warnAboutRenames(items: Item[]): void {
  const distinct = distinctPaths();
  const renamed = items.flatMap((item) => {
    const given = 'folder' in item ? `${item.folder}/` : item.path;
    const name = distinct(given, 'folder' in item);
    return name === given ? [] : `${JSON.stringify(given)} is sent as ${JSON.stringify(name)}.`;
  });
  for (const line of renamed.slice(0, MAX_RENAMES_LISTED)) tell(line);
  if (renamed.length > MAX_RENAMES_LISTED) tell(`${renamed.length - MAX_RENAMES_LISTED} more are renamed likewise.`);
}

/**
 * Reads the files. It also reads standard input or a prompt, if there are no files or one of them is `-`. Several items
 * become one archive.
 */
export async function readContent(connection: Connection, paths: string[]): Promise<Sendable> {
  let items: Item[] = [];
  for (const path of paths) if (path !== '-') items = items.concat(await itemsAt(connection, path));
  const input = takesStandardInput(paths) ? await standardInput(connection) : '';
  if (typeof input !== 'string') items.push(input);
  const text = typeof input === 'string' ? input : '';

  const content = bundle(text, items);
  const onlyFolders = items.every((item) => 'folder' in item);
  if (content.size === 0 || (!text && onlyFolders)) {
    throw new Failure('usage', 'The secret is empty. There is nothing to send.');
  }
  if (items.length > 1) warnAboutRenames(items);
  return content;
}
