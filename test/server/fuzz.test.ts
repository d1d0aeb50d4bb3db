import { parseEnv } from 'node:util';
import fc from 'fast-check';
import { expect } from 'vitest';
import { parseEnvFile } from '../../src/protocol/env-file.ts';
import { damaged, fuzz, orRefusal, soup } from '../support/fuzz.ts';

const parsed = (text) =>
  orRefusal(
    () => parseEnvFile(text),
    ({ message }) => /^line \d+ of \.env /.test(message),
  );

const line = fc.record({
  name: fc.constantFrom('A', 'PORT', 'API_KEYS'),
  value: soup('x', '=', '#', ' ', '$', ',', 'é').filter((value) => !/\s#/.test(value)),
  quote: fc.constantFrom('', '"', "'"),
  before: fc.constantFrom('', 'export ', '# note\n', '\n'),
  after: fc.constantFrom('', ' # note', '\r'),
});
const files = fc
  .array(line, { maxLength: 4 })
  .map((lines) => [
    lines
      .map(({ name, value, quote, before, after }) => `${before}${name}=${quote}${value}${quote}${after}\n`)
      .join(''),
    Object.fromEntries(lines.map(({ name, value, quote }) => [name, quote ? value : value.trim()])),
  ]);

fuzz(
  'a .env reads back as it was written, and a damaged one is read or refused by its line',
  fc.tuple(
    files,
    damaged(
      files.map(([text]) => text),
      '"',
      "'",
      '#',
      '\n',
      '=',
      '\u2028',
    ),
  ),
  ([[text, values], other]) => {
    expect(parsed(text)).toEqual(values);
    // Node's own parser ends a value at any #, and trips over lines without a value.
    for (const one of text.match(/^[A-Z_]+=(["']?)[x$,=]+\1$/gm) ?? []) {
      expect(parsed(one)).toEqual({ ...parseEnv(one) });
    }
    const read = parsed(other);
    if (!read) return false;
    // No line is silently ignored.
    const settings = other.split(/[\r\n]/).filter((one) => one.trim() && !one.trim().startsWith('#'));
    const names = settings.map((one) => one.split('=')[0].trim().split(/\s+/).at(-1));
    expect(new Set(Object.keys(read))).toEqual(new Set(names));
    return true;
  },
);
