// Reads the files and folders that the user chose in a file input or dropped on the page.
import { blobItem, type Item } from '../../../client/archive/bundle.js';
import { MESSAGE } from '../../../client/archive/unpack.js';
import { distinctPaths } from '../../../protocol/filename.js';
import type { Row } from '../../views/compose.js';
import { Refusal } from '../../views/refusals.js';

/** A folder with many renamed files names only the first few. */
const MAX_RENAMES_SHOWN = 5;

/** A file, or a folder with all that is in it. */
export interface Chosen extends Row {
  items: Item[];
}

const itemOf = (path: string, file: File): Item => blobItem(path, file, file.lastModified);

function folderOf(name: string, items: Item[]): Chosen {
  const files = items.filter((item) => 'path' in item);
  return { name, size: files.reduce((sum, { size = 0 }) => sum + size, 0), fileCount: files.length, items };
}

/** A folder input returns a flat list of files, each with its relative path. */
export function fromFiles(files: File[]): Chosen[] {
  const folder = files[0]?.webkitRelativePath.split('/')[0];
  if (!folder) return files.map((file) => ({ name: file.name, size: file.size, items: [itemOf(file.name, file)] }));
  const items = files.map((file) => itemOf(file.webkitRelativePath, file));
  return [folderOf(folder, items)];
}

async function childrenOf(folder: FileSystemDirectoryEntry): Promise<FileSystemEntry[]> {
  const reader = folder.createReader();
  const children: FileSystemEntry[] = [];
  // Chromium's `readEntries` returns at most a hundred entries for each call.
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return children.sort((a, b) => (a.name < b.name ? -1 : 1));
    children.push(...batch);
  }
}

async function walk(entry: FileSystemEntry): Promise<Item[]> {
  const path = entry.fullPath.replace(/^\//, '');
  const unreadable = (): never => {
    throw new Refusal('unreadableFile', { name: path });
  };
  if (entry.isFile) {
    const opening = new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [itemOf(path, await opening.catch(unreadable))];
  }
  const children = await childrenOf(entry as FileSystemDirectoryEntry).catch(unreadable);
  return children.length === 0 ? [{ folder: path }] : (await Promise.all(children.map(walk))).flat();
}

/** Call this synchronously in the event handler, because the browser empties the DataTransfer afterwards. */
export async function fromTransfer({ items }: DataTransfer): Promise<Chosen[]> {
  const given = [...items].map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const chosen: Chosen[] = [];
  for (const { entry, file } of given) {
    if (entry?.isDirectory) chosen.push(folderOf(entry.name, await walk(entry)));
    else if (file) chosen.push(...fromFiles([file]));
  }
  return chosen;
}

/** The rows of the list. Each names the files that get another name on the way, because theirs is unsafe or taken. */
export function rowsOf(text: string, chosen: Chosen[]): Row[] {
  const distinct = distinctPaths();
  if (text) distinct(MESSAGE, false);
  return chosen.map(({ items, ...row }) => {
    const renames = items.flatMap((item) => {
      const name = 'path' in item ? item.path : `${item.folder}/`;
      const newName = distinct(name, 'folder' in item);
      return newName === name ? [] : { name, newName };
    });
    return { ...row, renames: renames.slice(0, MAX_RENAMES_SHOWN) };
  });
}
