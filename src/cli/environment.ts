// The command's own settings. It never reads `.env`, because the current directory must not decide where a secret is
// sent.
import { readFileSync } from 'node:fs';
import { decodeFile } from '../protocol/text.js';
import { Failure } from './exit.js';

/** Reads a credential from the variable, or from the file that `<name>_FILE` names. */
export function credential(name: 'READONCE_API_KEY' | 'READONCE_HEADERS'): string | undefined {
  const value = process.env[name]?.trim() || undefined;
  const path = process.env[`${name}_FILE`]?.trim();
  if (!path) return value;
  if (value) throw new Failure('usage', `${name} and ${name}_FILE are both set. Keep one.`);
  let text: string | undefined;
  try {
    text = decodeFile(readFileSync(path))?.trim();
  } catch (error) {
    // Don't quote the path, in case the credential itself was given in its place.
    throw new Failure('file', `${name}_FILE can't be read (${(error as NodeJS.ErrnoException).code}).`);
  }
  if (!text) throw new Failure('usage', `${name}_FILE names a file that is empty, or isn't text in UTF-8.`);
  return text;
}

export function gatewayHeaders(): Record<string, string> {
  const headers = new Map<string, string>();
  for (const [index, line] of (credential('READONCE_HEADERS') ?? '').split(/\r\n|\r|\n/).entries()) {
    if (!line.trim()) continue;
    // A line holds a credential, so an error gives its number and not its text.
    const [, name, value = ''] =
      /^([\w.-]+):([\t -~]*)$/.exec(line.trim().replace(/^[^:]*/, (word) => word.toLowerCase())) ?? [];
    if (!name) throw new Failure('usage', `Line ${index + 1} of READONCE_HEADERS isn't "Name: value" in ASCII.`);
    if (headers.has(name)) throw new Failure('usage', `Line ${index + 1} of READONCE_HEADERS repeats a header.`);
    headers.set(name, value.trim());
  }
  return Object.fromEntries(headers);
}
