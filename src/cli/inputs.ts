// Where the commands find their server, their files and their credentials.
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { type Client, type Content, createClient } from '../client/index.js';
import { decode, decodeFile } from '../client/rules/text.js';
import { type Connection, connectionFor } from '../client/transport/calls.js';
import { Failure, fileFailure } from './exit.js';
import { fetchWithProgress } from './progress.js';
import { askHidden, tell } from './terminal.js';

/** It never reads `.env`: a folder that one happens to be in must not decide where a secret goes. */
export function connection(url: string | undefined): Connection {
  return connectionFor({
    url: url || process.env.READONCE_URL?.trim() || undefined,
    apiKey: process.env.READONCE_API_KEY?.trim(),
    fetch: process.stderr.isTTY ? fetchWithProgress : fetch,
  });
}

export function connect(url: string | undefined): Client {
  return createClient(connection(url));
}

/** `-` is standard input. */
async function readInput(path: string): Promise<Buffer> {
  try {
    return await (path === '-' ? buffer(process.stdin) : readFile(path));
  } catch (error) {
    throw fileFailure(`read ${path === '-' ? 'standard input' : path}`, error);
  }
}

/** Drops what an editor adds, a byte-order mark and one final line break, and nothing else. */
export async function readLine(path: string): Promise<string> {
  const text = decodeFile(await readInput(path))?.replace(/(\r\n|\r|\n)$/, '');
  if (text) return text;
  throw new Failure('usage', `${path === '-' ? 'Standard input' : path} is empty, or isn't text in UTF-8.`);
}

/** A credential that is kept out of the arguments. */
export function askOrRead(question: string): Promise<string> {
  return process.stdin.isTTY ? askHidden(question) : readLine('-');
}

async function gather(paths: string[]): Promise<Content> {
  const files = [];
  for (const path of paths) if (path !== '-') files.push({ name: basename(path), bytes: await readInput(path) });
  let text: string | undefined = '';
  if (paths.length === 0 || paths.includes('-')) {
    const bytes = process.stdin.isTTY ? Buffer.from(await askHidden('Secret')) : await readInput('-');
    text = decode(bytes);
    if (text === undefined) {
      tell("The input isn't UTF-8 text, so it goes as the file secret.bin.");
      files.push({ name: 'secret.bin', bytes });
    }
  }
  return (await import('../client/archive/pack.js')).pack(text ?? '', files);
}

/** The files, and standard input or a prompt if there are none or one is `-`. Several things become one archive. */
export async function readContent(paths: string[] = []): Promise<Content> {
  const content = await gather(paths);
  if (content.secret.length === 0) throw new Failure('usage', 'The secret is empty. There is nothing to send.');
  return content;
}
