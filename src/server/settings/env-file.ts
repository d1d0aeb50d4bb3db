// Parses `.env` files. Node's own parser isn't used, because it would truncate an unquoted password at a #.
import { readFileSync } from 'node:fs';
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js';

const LINE = /^(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/;

export function readTextFile(path: string): string {
  const bytes = readFileSync(path);
  try {
    const text = new TextDecoder(getBOMEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes);
    // UTF-32, and UTF-16 without a byte-order mark, can decode without an error, but then have NUL characters.
    if (!text.includes('\0')) return text;
  } catch {
    // Invalid bytes get the same advice.
  }
  throw new Error(`${path} is neither UTF-8 nor UTF-16 with a byte-order mark; save it as UTF-8`);
}

export function parseEnvFile(text: string): Record<string, string> {
  const values: Record<string, string> = {};
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    // A line may hold a credential, so an error gives its number and not its text.
    const [, name, rest = ''] = LINE.exec(line.trim()) ?? [];
    if (!name) throw new Error(`line ${index + 1} of .env isn't NAME=value`);
    const quoted = /^\s*(["'])(.*?)\1\s*(#.*)?$/.exec(rest)?.[2];
    if (quoted === undefined && /^\s*["'‘’“”]/.test(rest)) {
      throw new Error(`line ${index + 1} of .env (${name}) needs a pair of straight quotes, or none`);
    }
    values[name] = quoted ?? rest.replace(/\s#.*/, '').trim();
  }
  return values;
}

function readEnvFile(): Record<string, string> {
  try {
    return parseEnvFile(readTextFile('.env'));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // Python's virtual environments are often a folder of that name.
    if (code === 'ENOENT' || code === 'EISDIR') return {};
    throw code ? new Error(`can't read .env: ${message}`) : error;
  }
}

/** Returns the values in the working directory's `.env` that the environment lacks. An empty value counts as unset. */
export function missingFromEnvironment(): Record<string, string> {
  const values = Object.entries(readEnvFile());
  return Object.fromEntries(values.filter(([name, value]) => value.trim() && !process.env[name]?.trim()));
}

export function readEnvironment(): Record<string, string | undefined> {
  return { ...process.env, ...missingFromEnvironment() };
}
