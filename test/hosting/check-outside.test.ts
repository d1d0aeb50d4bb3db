import { describe, expect, test } from 'vitest';
import { newUser } from '../cli/command.ts';
import { newMailServer } from '../events/receivers.ts';
import { behindNginx } from '../support/nginx.ts';
import { freePort } from '../support/ports.ts';
import { behindMock, behindSizeLimit } from '../support/proxies.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { notOk, report } from './support.ts';

const database = await newDatabase();
const FILES = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '2MiB' };
const server = await newServer(database, FILES, { pollMs: 50 });
const check = async (front, environment) =>
  report(await newUser(front, environment).readonce(['check', front.address]));
const like = (pattern) => expect.stringMatching(pattern);

test('the strictest server passes with its API key, and nothing stays open', async () => {
  const rules = { END_TO_END: 'required', REQUIRE_PASSPHRASE: 'true', MAX_EXPIRES_IN: '10m', API_KEYS: 'the-key' };
  const own = await newDatabase();
  const strict = await newServer(own, { ...FILES, ...rules });
  const found = await check(strict, { READONCE_API_KEY: 'the-key' });
  expect([found.code, notOk(found), Object.keys(found).length]).toEqual([0, [], 12]);
  expect((await own.sql`select state from secrets`).map(({ state }) => state)).toEqual([
    'revoked',
    'revoked',
    'revoked',
  ]);
  expect(await check(strict)).toMatchObject({ code: 1, text: like(/^FAIL.*READONCE_API_KEY/) });
});

test('a server that allows one view and ten minutes passes, and nothing stays open', async () => {
  const own = await newDatabase();
  const strict = await newServer(own, {
    ...FILES,
    MAX_VIEWS: '1',
    MAX_EXPIRES_IN: '10m',
    NAMED_API_KEYS: 'ci:the-key',
  });
  const found = await check(strict, { READONCE_API_KEY: 'the-key' });
  expect([found.code, notOk(found)]).toEqual([0, []]);
  expect((await strict.get('/secrets?open=true', { authorization: 'Bearer the-key' })).json.secrets).toEqual([]);
});

test('a server that requires a reader passes, with a warning for each part that needs a secret', async () => {
  const { settings } = await newMailServer();
  const found = await check(await newServer(database, { ...FILES, ...settings, REQUIRE_READER: 'true' }));
  expect([found.code, notOk(found)]).toEqual([0, ['text', 'links', 'WebSocket', 'events', 'revoke', 'file']]);
  expect(found.file).toMatch(/^WARN not tried.*REQUIRE_READER/);
});

test('a server that is down fails at once', async () => {
  expect(await check({ address: `http://127.0.0.1:${await freePort()}` })).toEqual({
    code: 1,
    server: like(/^FAIL.*ECONNREFUSED/),
  });
});

test("behind Cloud Run's limits, a file of over 32 MiB arrives, with a warning", async () => {
  const large = await newServer(database, { ...FILES, MAX_FILE_BYTES: '1GiB' });
  const found = await check(await behindSizeLimit(large));
  expect(found).toMatchObject({ code: 0, file: like(/^WARN it arrived, but a proxy refuses a large response/) });
});

describe.skipIf(!tool('nginx'))('behind nginx', () => {
  test('with nothing but proxy_pass, it names each thing to change', async () => {
    const found = await check(await behindNginx(server));
    expect(found).toMatchObject({
      code: 1,
      proxies: like(/^WARN.*no X-Forwarded-For/),
      links: like(/^FAIL.*set PUBLIC_URL/),
      WebSocket: like(/^WARN.*Upgrade/),
      'body size': like(/^WARN.*2 MiB \(413\).*client_max_body_size/),
      file: like(/arrived|sent and read/),
    });
  });

  test('it notices a missing TRUSTED_PROXIES, a removed header and buffered events', async () => {
    const directives = `proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header Range "";
      proxy_ignore_headers X-Accel-Buffering; if ($http_upload_metadata) { return 403; }`;
    expect(await check(await behindNginx(server, directives))).toMatchObject({
      proxies: like(/^FAIL.*TRUSTED_PROXIES/),
      headers: like(/^FAIL a proxy removes Range, refuses Upload-Metadata \(403\)/),
      events: like(/^FAIL.*buffering/),
    });
  });
});

test('it notices an untrusted outer proxy, a revoke that is refused, and a server without uploads', async () => {
  const small = await newServer(database, { TRUSTED_PROXIES: '127.0.0.1', MAX_SECRET_BYTES: '1MiB' });
  function request({ method, url, headers }) {
    headers['x-forwarded-for'] = '192.0.2.1, 192.0.2.2';
    return (method === 'DELETE' || url.endsWith('/revoke')) && 403;
  }
  expect(await check(await behindMock(small, { request }))).toMatchObject({
    proxies: like(/^WARN.*not one before it/),
    methods: like(/^WARN a proxy refuses DELETE \(403\)/),
    revoke: like(/^FAIL.*403.*POST \/secrets\/:id\/revoke/),
    file: like(/^WARN.*FILE_STORE/),
  });
});
