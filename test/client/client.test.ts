import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { createClient, ReadonceError } from '../../src/client/index.ts';
import { newHttpServer, proxyToServer } from '../support/proxy.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, { API_KEYS: 'the-api-key' }, { pollMs: 20 });
const proxy = await proxyToServer(server);
const client = createClient({ url: proxy.address, apiKey: 'the-api-key' });

test('text and files come back exactly', async () => {
  const text = '\ufeff a\0\r\n🔑';
  expect(await client.read(await client.create({ secret: text }))).toEqual({
    text,
    bytes: new TextEncoder().encode(text),
  });
  const bytes = randomBytes(100_000);
  const file = await client.read(
    (await client.create({ secret: bytes, filename: 'clé', expires_at: new Date('2099-01-01') })).url,
  );
  expect([bytes.equals(file.bytes), file.filename, file.text]).toEqual([true, 'clé', undefined]);
});

test('either form of link opens amid what chat adds, and neither the API key nor the rest of a fragment is sent', async () => {
  const { url, id, code } = await client.create({ secret: 'x', max_views: 9 });
  const api = `${proxy.address}/secrets/${id.toUpperCase()}`;
  const links = [
    `<${url}>`,
    `(${url}).`,
    `“${url}”\n`,
    `[here](${url})`,
    `<${url}|here>`,
    url.replace('#', '%23'),
    `${url}.reserved`,
  ];
  proxy.sent = '';
  for (const link of [...links, `see ${api}?x=1&code=${code}, thanks`])
    expect((await client.read(link)).text, link).toBe('x');
  expect(proxy.sent).not.toMatch(/reserved|the-api-key/);
  for (const link of ['nonsense', url.split('#')[0], url.slice(0, -1)]) {
    await expect(client.read(link)).rejects.toMatchObject({
      code: 'invalid_request',
      message: expect.stringMatching(/link/),
    });
  }
});

test('a lost answer is asked for again with the same key', async () => {
  const made = await client.create({ secret: 'x', max_views: 2 });
  proxy.mode = 'drop';
  expect([(await client.read(made)).text, proxy.dropped, (await client.status(made)).views]).toEqual(['x', 1, 1]);
});

test('refusals are typed errors', async () => {
  const made = await client.create({ secret: 'x', passphrase: 'right' });
  const error = await client.read(made, { passphrase: 'wrong' }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ReadonceError);
  expect(error).toMatchObject({ code: 'wrong_passphrase', status: 403, attemptsLeft: 4 });
  await client.revoke(made);
  await expect(client.read(made)).rejects.toMatchObject({ code: 'not_found' });
  await expect(createClient(server.address).create({ secret: 'x' })).rejects.toMatchObject({ code: 'unauthorized' });
});

test('what JSON or UTF-8 would quietly change is refused', async () => {
  const changed = [
    { expires_at: new Date('never') },
    { max_views: Number.NaN },
    { secret: '\ud800', filename: 'f' },
    { secret: 5 },
  ];
  for (const fields of changed)
    await expect(client.create({ secret: 'x', ...fields })).rejects.toMatchObject({ code: 'invalid_request' });
});

test('watch yields each change once, across a broken connection, and ends with the secret', async () => {
  const made = await client.create({ secret: 'x', max_views: 2 });
  const seen = [];
  for await (const { state, views } of client.watch(made)) {
    seen.push([state, views]);
    proxy.cut();
    await server.read(made);
  }
  expect(seen).toEqual([
    ['pending', 0],
    ['pending', 1],
    ['read', 2],
  ]);
});

test('a watch that is aborted or left closes its connection', async () => {
  const made = await client.create({ secret: 'x' });
  const stopper = new AbortController();
  for await (const _ of client.watch(made)) break;
  const watching = (async () => {
    for await (const _ of client.watch(made, { signal: stopper.signal })) stopper.abort();
  })();
  await expect(watching).rejects.toMatchObject({ name: 'AbortError' });
  await expect.poll(server.services.watchers.count).toBe(0);
});

test('unknown fields, states and errors from a later server are passed on', async () => {
  const later = createClient(
    await newHttpServer(({ method }, response) => {
      if (method === 'GET') response.end('{"state":"paused","more":1}');
      else response.writeHead(418).end('{"error":"new_error","detail":"Words."}');
    }),
  );
  const secret = { id: 'x', manage_token: 'x' };
  expect(await later.status(secret)).toEqual({ state: 'paused', more: 1 });
  await expect(later.revoke(secret)).rejects.toMatchObject({ code: 'new_error', message: 'Words.' });
});

test("a redirect isn't followed, and another site's page isn't taken for success", async () => {
  const moved = await newHttpServer((_, response) =>
    response.writeHead(307, { location: `${server.address}/secrets` }).end(),
  );
  await expect(createClient(moved).create({ secret: 'x' })).rejects.toMatchObject({
    code: 'unexpected_answer',
    status: 307,
  });
  const site = createClient(await newHttpServer((_, response) => response.end('<html>')));
  await expect(site.revoke({ id: 'x', manage_token: 'x' })).rejects.toMatchObject({ code: 'unexpected_answer' });
});

test('the client imports nothing but its own files and libraries that run in browsers', () => {
  const files = readdirSync('dist', { recursive: true }).filter((name) => /^(client|protocol)\/.*\.js$/.test(name));
  const imports = files.flatMap((name) =>
    (readFileSync(`dist/${name}`, 'utf8').match(/(?<=(from|import)[ (]')[^']+/g) ?? []).map((path) =>
      path.startsWith('.') ? join(dirname(name), path) : path,
    ),
  );
  const libraries = /^(@noble|@scure|age-encryption|content-disposition|eventsource-parser|fflate)/;
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.filter((path) => !files.includes(path) && !libraries.test(path))).toEqual([]);
});
