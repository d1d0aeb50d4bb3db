import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { store } from '../../src/client/operations/create.ts';
import { newUser } from '../cli/command.ts';
import { bearer } from '../support/api.ts';
import { behindMock } from '../support/proxies.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const apiKey = 'the-key';
const server = await newServer(database, { API_KEYS: apiKey, CORS_ORIGINS: '*' });

test('Readonce-Token counts as a Bearer token, wins over one, and is allowed by CORS', async () => {
  const post = async (headers) => (await server.post({ secret: 'x' }, headers)).status;
  expect(await post({ 'readonce-token': apiKey, ...bearer('wrong') })).toBe(201);
  expect(await post({ 'readonce-token': 'wrong', ...bearer(apiKey) })).toBe(401);
  const preflight = { origin: 'https://app.example.com', 'access-control-request-method': 'POST' };
  expect(
    (await server.call('OPTIONS', '/secrets', undefined, preflight)).headers['access-control-allow-headers'],
  ).toContain('Readonce-Token');
});

test('the headers and the API key go to the chosen server, and never to one that a link names', async () => {
  const [own, other] = [await behindMock(server), await behindMock(server)];
  const client = createClient({ url: own.address, apiKey, headers: { 'X-Gateway': 'hunter2' } });
  const elsewhere = (link) => link.replace(own.address, other.address);
  const [made, asked, askedToo] = [
    await client.create({ secret: 'x', max_views: 2 }),
    await client.request(),
    await client.request(),
  ];
  expect(own.seen.map(({ headers }) => headers['x-gateway'])).toEqual(['hunter2', 'hunter2', 'hunter2']);

  await client.read(elsewhere(made.url));
  await client.fill(elsewhere(asked.fill_url), { secret: 'x' });
  const { readonce } = newUser(own, { READONCE_API_KEY: apiKey, READONCE_HEADERS: 'X-Gateway: hunter2' });
  const results = await Promise.all([
    readonce(['get', elsewhere(made.url)]),
    readonce(['fill', elsewhere(askedToo.fill_url)], 'x'),
    readonce(['status', elsewhere(made.url)], made.manage_token),
    readonce(['status', elsewhere(made.url)]),
  ]);
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0, 2]);
  expect(JSON.stringify(other.seen)).not.toMatch(/hunter2|the-key/);
});

test('a bad header is refused without being quoted', async () => {
  expect(() => createClient({ headers: { 'X-A': 'hunter2\r\nX-B: 1' } })).toThrow(/^(?!.*hunter2)A header/s);
  expect(await newUser(server, { READONCE_HEADERS: 'X-A: 1\nhunter2' }).readonce(['send'], 'x')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^(?!.*hunter2).*Line 2 of READONCE_HEADERS/s),
  });
});

const asPage = ({ address }) => ({
  url: address,
  retryForMs: 0,
  fetch,
  gateway: { origin: address, headers: {}, usesAuthorization: true },
});
const tokenHeaders = ({ seen }) =>
  seen.map(({ headers }) => ['readonce-token', 'authorization'].filter((name) => headers[name]).join());

test("a page never sends Authorization, which would replace the gateway's credentials", async () => {
  const front = await behindMock(server);
  await expect(store({ ...asPage(front), apiKey: 'wrong' }, 'secrets', { fields: {} }, {})).rejects.toMatchObject({
    code: 'unauthorized',
  });
  expect(tokenHeaders(front)).toEqual(['readonce-token']);
});
