import { expect, test } from 'vitest';
import { newFormKey } from '../../src/pages/form-key.ts';
import { multipart } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, { CORS_ORIGINS: 'https://app.example.com' });
const OTHER = 'https://other.example.com';

const [form, formType] = multipart(['name="form_key"', newFormKey()], ['name="secret"', 'x']);
const WAYS = {
  create: (headers) => server.post({ secret: 'x' }, { 'content-type': 'text/plain', ...headers }),
  request: (headers) => server.call('POST', '/requests', {}, headers),
  form: (headers) => server.call('POST', '/', form, { ...formType, ...headers }),
};

test.each([
  { origin: OTHER, 'sec-fetch-site': 'cross-site' },
  { origin: OTHER, 'sec-fetch-site': 'same-site' },
  { origin: 'null', 'sec-fetch-site': 'cross-site' },
  { origin: OTHER },
  { origin: 'http://127.0.0.1:1' },
])('a page of another origin stores nothing: %j', async (headers) => {
  const before = await database.count();
  expectProblem(await WAYS.create(headers), 403, 'forbidden', /CORS_ORIGINS/);
  expectProblem(await WAYS.request(headers), 403, 'forbidden');
  expect([(await WAYS.form(headers)).status, await database.count()]).toEqual([403, before]);
});

test('an opaque origin passes only as one of our own forms, which send no referrer', async () => {
  expectProblem(await WAYS.create({ origin: 'null' }), 403, 'forbidden');
  expect((await WAYS.form({ origin: 'null' })).status).toBeLessThan(400);
});

test.each([
  ['a program', {}],
  ['our own page', { origin: server.address, 'sec-fetch-site': 'same-origin' }],
  ['our own page over plain HTTP', { origin: server.address }],
  ['our own page behind a proxy that replaces Host', { origin: 'http://secrets.example.com', prefer: 'page' }],
  ['an origin in CORS_ORIGINS', { origin: 'https://app.example.com', 'sec-fetch-site': 'cross-site' }],
])('%s may create', async (_, headers) => {
  expect((await WAYS.create(headers)).status).toBe(201);
});
