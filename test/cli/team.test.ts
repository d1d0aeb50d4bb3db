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

const days = ({ created_at, expires_at }) => Math.round((Date.parse(expires_at) - Date.parse(created_at)) / 86_400_000);
const daysOf = (secrets) => Promise.all(secrets.map(async (made) => days(await client.status(made))));

test('extend takes a secret as revoke does, and only while it is pending', async () => {
  const made = await client.create({ secret: 'x', expires_in: '1d' });
  const stranger = newUser(server);
  const byToken = await stranger.readonce(['extend', made.url, '-e', '2d', '--json'], made.manage_token);
  expect(days(JSON.parse(byToken.stdout))).toBe(2);
  const time = new Date(Date.parse(made.expires_at) + 1000).toISOString();
  expect((await readonce(['extend', made.id, '--expires-at', time])).stdout).toContain(`expires at ${time}`);
  await client.revoke(made);
  expect((await readonce(['extend', made.id, '-e', '2d'])).code).toBe(7);
});

test('extend --all changes the pending secrets of the key that match, and no others', async () => {
  const create = (reference, sender = client) => sender.create({ secret: 'x', expires_in: '1d', reference });
  const other = createClient({ url: server.address, apiKey: 'other-key' });
  const secrets = await Promise.all([
    create('may'),
    create('may'),
    create('may'),
    create('june'),
    create('may', other),
  ]);
  await client.read(secrets[2]);
  const extend = (...more) => readonce(['extend', '--all', '--reference', 'may', ...more]);
  expect((await extend('-e', '7d', '--dry-run')).stderr).toMatch(/^Would extend 2/);
  expect(await extend('-e', '31d')).toMatchObject({ code: 2, stderr: expect.stringMatching(/30 days.*1 older/s) });
  expect(await daysOf(secrets)).toEqual([1, 1, 1, 1, 1]);
  expect(await extend('-e', '7d')).toMatchObject({ code: 0, stdout: expect.stringContaining(secrets[0].id) });
  expect(await daysOf(secrets)).toEqual([7, 7, 1, 1, 1]);
});

test('extend --all passes over a secret that ends meanwhile', async () => {
  const older = await client.create({ secret: 'x', reference: 'race' });
  const newer = await client.create({ secret: 'x', reference: 'race' });
  const extend = () => readonce(['extend', '--all', '--reference', 'race', '-e', '9d']);
  const [ran] = await database.race(newer, [extend], () => client.revoke(older));
  expect(ran).toMatchObject({ code: 0, stderr: 'Extended 1.\n' });
});

test.each([
  ['--all', 2, /--expires-in or --expires-at/],
  ['-e 1d', 2, /Give either/],
  ['-e 1d --all an-id', 2, /Give either/],
  ['-e 1d --dry-run an-id', 2, /Give either/],
  ['-e 1d --reference x an-id', 2, /Give either/],
  ['-e 1d --all --state expired', 2, /Only a pending/],
  ['-e 1d --all --reference none', 3, /No pending secret/],
])('extend %s is refused', async (args, code, message) => {
  expect(await readonce(['extend', ...args.split(' ')])).toMatchObject({
    code,
    stderr: expect.stringMatching(message),
  });
});
