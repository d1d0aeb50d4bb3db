// The hidden temporary file that holds a download until it is complete.
import { randomBytes } from 'node:crypto';
import { closeSync, fsyncSync, linkSync, lstatSync, openSync, renameSync, rmSync } from 'node:fs';
import { basename, resolve } from 'node:path';

const DRAFT_NAME = /^\.readonce-[0-9a-f]{12}$/;

/** It has to be in the output's folder, since a rename is atomic only within one file system. */
export function draftIn(folder: string): string {
  return resolve(folder, `.readonce-${randomBytes(6).toString('hex')}`);
}

/** The path may come from a state file, so check that it names a draft before removing it. */
export function removeDraft(path: string): void {
  if (DRAFT_NAME.test(basename(path))) rmSync(path, { force: true });
}

/** Makes a folder's entries survive a power loss, on systems that let a folder be opened and synced. */
export function syncFolder(path: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    fsyncSync(descriptor);
  } catch {
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Returns false if the name is taken. */
export function renameUnlessTaken(draft: string, path: string): boolean {
  try {
    // Unlike a rename, a hard link can't overwrite a file that has just appeared under that name.
    linkSync(draft, path);
  } catch {
    if (lstatSync(path, { throwIfNoEntry: false })) return false;
    // The file system has no hard links.
    renameSync(draft, path);
  }
  removeDraft(draft);
  return true;
}
