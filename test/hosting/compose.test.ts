// What can be checked of compose.yaml without a container engine.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FROM_FILES } from '../../src/server/settings/index.ts';

/** compose.yaml provides the first two itself, and a key's id is no secret. */
const NOT_FROM_SHELL = ['DATABASE_URL', 'FALLBACK_SERVER_KEYS', 'AWS_ACCESS_KEY_ID'];

test('compose passes every credential from the shell', () => {
  const passed = readFileSync('compose.yaml', 'utf8').matchAll(/^ +- \$\{(\w+):\+\1=\}\$\{\1:-UNSET_\1=\}$/gm);
  expect([...NOT_FROM_SHELL, ...[...passed].map(([, name]) => name)].sort()).toEqual(FROM_FILES.toSorted());
});
