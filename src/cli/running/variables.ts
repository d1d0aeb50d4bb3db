// Picks the variables that `--env` names out of a secret. No error quotes a value.
import { envLines } from '../../protocol/env-file.js';
import { decodeFile } from '../../protocol/text.js';
import { Failure } from '../exit.js';

const NAME_OR_PREFIX = /^[A-Za-z_][\w.-]*\*?$/;

export function checkPatterns(patterns: string[]): void {
  if (patterns.every((pattern) => NAME_OR_PREFIX.test(pattern))) return;
  throw new Failure('usage', "--env takes a variable's name, or a prefix such as 'DB_*'. The prefix can't be empty.");
}

function matches(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** Throws a plain error, whose message completes "Nothing was run, because". */
export function variablesIn(secret: Uint8Array, patterns: string[]): Record<string, string> {
  const text = decodeFile(secret);
  if (text === undefined) throw new Error("the secret isn't text in UTF-8");
  // Every line has to parse. One that doesn't may be the rest of the value above it.
  const lines = envLines(text, 'the secret').filter(({ name }) => patterns.some((pattern) => matches(pattern, name)));
  const ambiguous = lines.find((line) => line.ambiguous);
  if (ambiguous) {
    const { number, name } = ambiguous;
    throw new Error(`line ${number} of the secret (${name}) has a # that may be a comment or a part of the value`);
  }
  const missing = patterns.filter((pattern) => !lines.some(({ name }) => matches(pattern, name)));
  if (missing.length > 0) throw new Error(`the secret has no ${missing.join(' and no ')}`);
  return Object.fromEntries(lines.map(({ name, value }) => [name, value]));
}
