import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { newUser } from './command.ts';

const database = await newDatabase();
const server = await newServer(database, {
  NAMED_API_KEYS: 'desk:desk-key,other:other-key',
  AUDIT_RETENTION: '30d',
  MAX_EXPIRES_IN: '30d',
});
const client = createClient({ url: server.address, apiKey: 'desk-key' });
const { readonce } = newUser(server, { READONCE_API_KEY: 'desk-key' });

test.each([
  ['2020-01-01', '2020-01-01', /^The range is empty/],
  ['7d', '7d', /^The range is empty/],
  ['2020-01-02', '2020-01-01', /^The range is empty/],
  ['2020-01-01', '2020-01-02', /^No entry matches/],
])('audit --since %s --until %s says why it prints nothing', async (since, until, message) => {
  const ran = await readonce(['audit', '--since', since, '--until', until]);
  expect(ran).toMatchObject({ code: 0, stdout: '', stderr: expect.stringMatching(message) });
});

test('audit --csv has a byte-order mark only with --bom', async () => {
  await client.create({ secret: 'x', reference: 'Müller 入社' });
  await expect.poll(async () => (await readonce(['audit', '--csv'])).stdout).toMatch(/^id,.*Müller 入社/s);
  expect((await readonce(['audit', '--csv', '--bom'])).stdout).toBe(
    `\ufeff${(await readonce(['audit', '--csv'])).stdout}`,
  );
  expect((await readonce(['audit', '--bom'])).code).toBe(2);
});
