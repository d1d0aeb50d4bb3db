// Runs the shell examples of the manual.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { MAIN, run } from '../support/process.ts';
import { tool } from '../support/tools.ts';

export const hasStockTools = ['age', 'curl', 'jq', 'openssl'].every(tool);

/** Runs the first one under this heading, with the other options as its variables. Returns what it printed. */
export async function runExample(page, heading, { cwd, server = '', ...variables }) {
  const [, section] = readFileSync(`docs/${page}`, 'utf8').split(new RegExp(`^#+ ${heading}$`, 'm'));
  const [, example] = /```sh\n(.*?)```/s.exec(section);
  const script = `readonce() { "$NODE" "$MAIN" "$@"; }\n${example.replaceAll('localhost:4321', server)}`;
  const env = { PATH: process.env.PATH, HOME: cwd, NODE: process.execPath, MAIN, READONCE_URL: server, server };
  const { code, stdout, stderr } = await run('bash', ['-euo', 'pipefail', '-c', script], {
    cwd,
    env: { ...env, ...variables },
  });
  expect(code, stderr).toBe(0);
  return stdout.trim();
}
