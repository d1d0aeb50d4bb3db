// Reloading API keys, MAX_VIEWS and REQUIRE_READER.
import { rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newFormKey } from '../../src/pages/form-key.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newMailServer } from '../events/receivers.ts';
import { api, bearer, multipart } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer } from '../support/setup.ts';

const database = await newDatabase();
const { settings: mail } = await newMailServer();
const strict = await newServer(database, { ...mail, FILE_STORE: newFolder(), MAX_VIEWS: '3', REQUIRE_READER: 'true' });
const reader_email = 'kim@example.com';

test('SIGHUP reads the key files again, and a bad, empty or missing file keeps all the old keys', async () => {
  const [API_KEYS_FILE, NAMED_API_KEYS_FILE] = [`${newFolder()}/keys`, `${newFolder()}/named`];
  writeFileSync(API_KEYS_FILE, 'old');
  writeFileSync(NAMED_API_KEYS_FILE, 'root:old-root');
  const node = newProcess({ DATABASE_URL: database.url, API_KEYS_FILE, NAMED_API_KEYS_FILE, ADMINS: 'key:root' });
  const server = api(await node.listening);
  async function reload() {
    const logged = () => node.stdout.match(/reload(ed)? the API keys/g)?.length ?? 0;
    const before = logged();
    node.child.kill('SIGHUP');
    await expect.poll(logged).toBe(before + 1);
    const callers = [{}, ...['old', 'old-root', 'new', 'new-root'].map(bearer)];
    return Promise.all(callers.map(async (headers) => (await server.get('/blocks', headers)).status));
  }

  writeFileSync(API_KEYS_FILE, 'new');
  for (const text of ['', ',\n', 'new-root', 'a:new-root\nb:new-root', undefined]) {
    if (text === undefined) rmSync(NAMED_API_KEYS_FILE);
    else writeFileSync(NAMED_API_KEYS_FILE, text);
    expect(await reload()).toEqual([401, 403, 200, 401, 401]);
  }
  writeFileSync(NAMED_API_KEYS_FILE, 'root:new-root\n');
  expect(await reload()).toEqual([401, 401, 401, 403, 200]);
  expect(node.stdout).not.toContain('new-root');
});

const submit = (fields) => {
  const parts = Object.entries({ form_key: newFormKey(), secret: 'x', ...fields });
  return strict.call('POST', '/', ...multipart(...parts.map(([name, value]) => [`name="${name}"`, value])));
};

test('MAX_VIEWS holds for a create, a request, a PUT and the form', async () => {
  expect((await strict.post({ secret: 'x', reader_email, max_views: 3 })).status).toBe(201);
  for (const answer of [
    await strict.post({ secret: 'x', reader_email, max_views: 4 }),
    await strict.call('POST', '/requests', { max_views: 4 }),
    await strict.call('PUT', `/files/a?reader_email=${reader_email}&max_views=4`, 'x'),
  ]) {
    expectProblem(answer, 400, 'invalid_request', /^max_views must be at most 3/);
  }
  expect((await submit({ reader_email, max_views: '4' })).bytes.toString()).toMatch(/from 1 to 3 times\..*max="3"/s);
});

test('with REQUIRE_READER, every kind of create needs a reader, and a request does not', async () => {
  for (const { json } of [await strict.post({ secret: 'x' }), await strict.call('PUT', '/files/a', 'x')]) {
    expect(json).toMatchObject({ status: 400, field: 'reader_email', reason: 'required' });
  }
  expect((await strict.call('PUT', `/files/a?reader_email=${reader_email}`, 'x')).status).toBe(201);
  expect((await strict.call('POST', '/requests', {})).status).toBe(201);
  const { status, bytes } = await submit({});
  expect([status, bytes.toString()]).toEqual([
    400,
    expect.stringMatching(/required; their email.*id="reader_email"[^>]* required>/s),
  ]);
  expect(bytes.toString()).not.toContain('type="email"');
  expect((await submit({ reader_email: `Kim <${reader_email}>;` })).status).toBeLessThan(300);
});

test('a policy that nobody could meet stops the start', () => {
  for (const MAX_VIEWS of ['0', '101']) expect(() => parseSettings({ MAX_VIEWS })).toThrow(/^MAX_VIEWS/);
  expect(() => parseSettings({ REQUIRE_READER: 'true' })).toThrow(/^REQUIRE_READER needs mail or sign-in/);
});
