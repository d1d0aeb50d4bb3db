// Reads the working directory's `.env`.
import { readFileSync } from 'node:fs';
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { parseEnvFile } from '../../protocol/env-file.js';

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
