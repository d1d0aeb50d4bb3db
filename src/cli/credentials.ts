// Reads links, tokens, passphrases and PINs from files or the terminal, since other users of the machine can see
// arguments.
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { decodeFile } from '../protocol/text.js';
import { Failure, fileFailure } from './exit.js';
import { askHidden } from './terminal.js';

/** Drops what an editor adds, a byte-order mark and one final line break, and nothing else. `-` is standard input. */
export async function readLine(path: string): Promise<string> {
  const bytes = await (path === '-' ? buffer(process.stdin) : readFile(path)).catch((error) => {
    throw fileFailure(`read ${path === '-' ? 'standard input' : path}`, error);
  });
  const text = decodeFile(bytes)?.replace(/(\r\n|\r|\n)$/, '');
  if (text) return text;
  throw new Failure('usage', `${path === '-' ? 'Standard input' : path} is empty, or isn't text in UTF-8.`);
}

export function askOrRead(question: string): Promise<string> {
  return process.stdin.isTTY ? askHidden(question) : readLine('-');
}
