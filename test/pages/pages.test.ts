// What the pages promise apart from a browser.
import { createHash, randomUUID } from 'node:crypto';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { MayHaveSpent } from '../../src/secrets/read.ts';
import { multipart } from '../support/api.ts';
import { sealedFields } from '../support/sealed.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const server = await newServer(await newDatabase(), { MAX_EXPIRES_IN: '2h' });
const submit = (path, fields) =>
  server.call('POST', path, ...multipart(...Object.entries(fields).map(([name, value]) => [`name="${name}"`, value])));
const formKey = async () => /name="form_key" value="(.*?)"/.exec((await server.get('/')).bytes)[1];

test('every page is locked down, tells proxies to leave it alone, and loads nothing from elsewhere', async () => {
  const { id, code } = await server.create();
  const pages = [
    server.get('/'),
    server.get(`/s/${id}`),
    server.get('/s/x'),
    ...['/request', `/r/${id}`, `/m/${id}`].map((path) => server.get(path)),
    submit('/', { form_key: await formKey(), secret: 'x' }),
    submit(`/s/${id}`, { code }),
  ];
  for (const { headers, bytes } of await Promise.all(pages)) {
    expect(headers).toMatchObject({
      'content-security-policy': expect.stringMatching(/^default-src 'none'(?!.*unsafe).*frame-ancestors 'none'/),
      'cache-control': 'no-store, no-transform',
      'referrer-policy': 'no-referrer',
      'x-robots-tag': expect.stringContaining('noindex'),
    });
    expect(headers).not.toHaveProperty('set-cookie');
    expect(bytes.toString()).not.toMatch(/(src|href)="(https?:)?\/\//);
    expect(bytes.toString()).not.toMatch(/<script(?![^>]* data-cfasync="false")/);
  }
});

test('the page of a live secret is the page of any other id', async () => {
  const ids = [(await server.create({ secret: 'x', passphrase: 'words' })).id, randomUUID()];
  const [live, unknown] = await Promise.all(ids.map((id) => server.get(`/s/${id}`)));
  const shape = ({ status, bytes }) => [status, bytes.toString().replace(/[0-9a-f-]{32,36}|\d{13}/g, '')];
  expect(shape(live)).toEqual(shape(unknown));
});

test("the reader's page is compressed, unless it holds a code", async () => {
  const { id, code } = await server.create();
  const get = (path) => server.get(path, { 'accept-encoding': 'gzip' });
  expect(gunzipSync((await get(`/s/${id}`)).bytes).toString()).toContain('Reveal secret');
  const { bytes, headers } = await get(`/s/${id}%23${code}`);
  expect([headers['content-encoding'], bytes.includes(code)]).toEqual([undefined, true]);
});

test('the form offers no lifetime that the server would refuse', async () => {
  expect((await server.get('/')).bytes.toString().match(/(?<=<option value=")\d+/g)).toEqual(['600', '3600', '7200']);
});

test("a pasted link for another secret spends neither, and a wrong token doesn't revoke", async () => {
  const here = await server.create();
  const there = await server.create();
  expect((await submit(`/s/${here.id}`, { code: there.url })).status).toBe(400);
  expect((await submit(`/s/${here.id}/receipt`, { token: there.manage_token, revoke: 'yes' })).status).toBe(404);
  expect([(await server.status(here)).state, (await server.status(there)).state]).toEqual(['pending', 'pending']);
});

test('a refused form streams a large secret back, and cuts the other fields short', async () => {
  const { status, headers, bytes } = await submit('/', {
    form_key: await formKey(),
    secret: '<'.repeat(300_000),
    passphrase: '"'.repeat(300_000),
  });
  expect([status, headers['transfer-encoding']]).toEqual([400, 'chunked']);
  expect(bytes.toString().split('&#60;')).toHaveLength(300_001);
  expect(bytes.toString().split('&quot;').length).toBeLessThan(10_000);
});

test('a passphrase that is too long to be right uses no attempt', async () => {
  const made = await server.create({ secret: 'x', passphrase: 'words' });
  expect((await submit(`/s/${made.id}`, { code: made.code, passphrase: 'x'.repeat(1025) })).status).toBe(400);
  expect((await server.reveal(made, 'wrong')).json.attempts_left).toBe(4);
});

test('the script is compressed, named by its hash, cached for good, and with the cryptography all that the CSP allows', async () => {
  const { bytes, headers } = await server.get(`/s/${randomUUID()}`);
  const [, path, integrity] = /<script data-cfasync="false" src="(.*?)" integrity="(.*?)"/.exec(bytes);
  const { libraries } = JSON.parse(/id="facts".*?>(.*?)<\/script>/.exec(bytes)[1]);
  const allowed = [integrity, libraries['age-reader'].integrity];
  expect(headers['content-security-policy']).toContain(`; script-src '${allowed.join("' '")}';`);
  for (const [encoding, decode] of [
    ['br', brotliDecompressSync],
    ['gzip', gunzipSync],
    [undefined, (same) => same],
  ]) {
    const script = await server.get(path, { 'accept-encoding': `${encoding}, other;q=0.5` });
    const digest = createHash('sha256').update(decode(script.bytes)).digest();
    expect([script.headers['content-encoding'], script.headers['cache-control']]).toEqual([
      encoding,
      expect.stringContaining('immutable, no-transform'),
    ]);
    expect([integrity, path]).toEqual([
      `sha256-${digest.toString('base64')}`,
      `/assets/read-${digest.toString('hex', 0, 8)}.js`,
    ]);
  }
  expect(await server.get('/assets/read-0000000000000000.js')).toMatchObject({
    status: 404,
    headers: { 'cache-control': expect.stringContaining('no-store') },
  });
});

test('the form without JavaScript never spends an end-to-end secret', async () => {
  const made = await server.create(await sealedFields('x'));
  const { status, bytes } = await submit(`/s/${made.id}`, { code: made.code, key: randomUUID() });
  expect([status, bytes.toString(), (await server.status(made)).views]).toEqual([
    403,
    expect.stringContaining('needs JavaScript'),
    0,
  ]);
});

const linkOn = ({ bytes }) => /id="link".*?>(.*?)</.exec(bytes)?.[1];

test('a form that is posted several times at once stores one secret, and any change to it another', async () => {
  const fields = { form_key: await formKey(), secret: 'x' };
  const repeats = (await Promise.all([1, 2, 3].map(() => submit('/', fields)))).map(linkOn);
  expect(repeats).toEqual(Array(3).fill(expect.stringMatching(/#[2-9A-HJ-NP-Za-km-z]{24}$/)));
  const changes = [{ secret: 'y' }, { passphrase: 'words' }, { form_key: await formKey() }];
  const others = (await Promise.all(changes.map((change) => submit('/', { ...fields, ...change })))).map(linkOn);
  expect(new Set([...repeats, ...others].map((link) => link.split('#')[1])).size).toBe(4);
});

test('posting a form again never revives its secret', async () => {
  const fields = { form_key: await formKey(), secret: 'x' };
  const [, id, code] = /\/s\/(.*)#(.*)/.exec(linkOn(await submit('/', fields)));
  expect((await server.reveal({ id, code })).json.secret).toBe('x');
  expect((await submit('/', fields)).bytes.toString()).toContain('Opened on');
  expect((await server.reveal({ id, code })).status).toBe(404);

  const old = await submit('/', { ...fields, form_key: fields.form_key.replace(/^\d+/, Date.now() - 7 * 86_400_000) });
  expect([old.status, linkOn(old), old.bytes.toString()]).toEqual([400, undefined, expect.stringContaining('too old')]);
});

test('a form without its key stores nothing, and is shown again with one', async () => {
  const refused = await submit('/', { secret: 'x' });
  expect([refused.status, linkOn(refused)]).toEqual([400, undefined]);
  expect(refused.bytes.toString()).toMatch(/name="form_key" value="\d{13}\./);
});

test.each([{}, { ways: 'sign_in' }, { passphrase: 'words' }])(
  'a form with %j whose read may have spent the view says so, and keeps its key',
  async (fields) => {
    const { id, code } = await server.create();
    const key = randomUUID();
    const failing = vi.spyOn(server.services.secrets.db, 'run').mockRejectedValue(new MayHaveSpent('timeout'));
    const { status, bytes } = await submit(`/s/${id}`, { code, key, ...fields }).finally(() => failing.mockRestore());
    expect([status, bytes.toString()]).toEqual([503, expect.stringContaining('may have used up a view')]);
    expect(bytes.toString()).toContain(`name="key" value="${key}"`);
    expect(bytes.toString()).not.toContain('value="words"');
  },
);
