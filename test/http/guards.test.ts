import { describe, expect, test } from 'vitest';
import { bearer, multipart, WRONG_CODE } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const from = (addresses) => ({ 'x-forwarded-for': addresses });

test('with API_KEYS, creating needs one of them and reading needs none', async () => {
  const server = await newServer(database, { API_KEYS: 'first,second' });
  for (const headers of [{}, bearer('firs'), bearer('first,second'), { authorization: 'first' }]) {
    expectProblem(await server.post({ secret: 'x' }, headers), 401, 'unauthorized', /API key/);
  }
  expect((await server.call('POST', '/', ...multipart(['name="secret"', 'x']))).status).toBe(401);
  expect(await database.count()).toBe(0);
  for (const key of ['first', 'second'])
    expect((await server.read(await server.create({ secret: 'x' }, bearer(key)))).status).toBe(200);
});

test('the API key is checked before the body is read', async () => {
  const server = await newServer(database, { API_KEYS: 'key' });
  const { request, answer } = server.begin('POST', '/secrets', { 'content-length': 1000 });
  request.flushHeaders();
  expectProblem(await answer, 401, 'unauthorized');
  request.destroy();
});

test.each(['memory', 'postgres'])(
  'a client over its limit in %s gets 429, spends nothing and holds up no other',
  async (store) => {
    const server = await newServer(database, {
      RATE_LIMIT: '2/1h',
      RATE_LIMIT_STORE: store,
      TRUSTED_PROXIES: '127.0.0.1',
    });
    const made = await server.create();
    await server.create();
    const refused = await server.read(made);
    expectProblem(refused, 429, 'rate_limited');
    expect(Number(refused.headers['retry-after'])).toBeGreaterThan(3000);
    expect([(await server.get('/healthz')).status, (await server.get('/readyz')).status]).toEqual([200, 200]);
    expect((await server.read(made, from('192.0.2.1'))).status).toBe(200);
  },
);

test.each(['memory', 'postgres'])('a window in %s opens again', async (store) => {
  const server = await newServer(await newDatabase(), { RATE_LIMIT: '1/1s', RATE_LIMIT_STORE: store });
  const status = async () => (await server.get('/nothing')).status;
  await expect.poll(status).toBe(429);
  await expect.poll(status, { interval: 100 }).toBe(404);
});

describe.each(['memory', 'postgres'])('with named keys and a limit in %s', async (store) => {
  const server = await newServer(await newDatabase(), {
    RATE_LIMIT: '2/1h',
    RATE_LIMIT_STORE: store,
    TRUSTED_PROXIES: '127.0.0.1',
    NAMED_API_KEYS: 'ci:ci-key,root:root-key',
    API_KEYS: 'plain-key',
  });
  async function statusesOf(address, tokens) {
    const seen = [];
    for (const token of tokens) {
      seen.push((await server.get('/secrets', { ...from(address), ...(token && bearer(token)) })).status);
    }
    return seen;
  }

  test('each is counted apart at each address, from the others and from manage tokens', async () => {
    const { manage_token } = await server.create(undefined, bearer('ci-key'));
    expect(await statusesOf('192.0.2.1', ['ci-key', 'ci-key', 'ci-key'])).toEqual([200, 200, 429]);
    expect(await statusesOf('192.0.2.1', [manage_token, manage_token, 'plain-key', ''])).toEqual([401, 401, 429, 429]);
    expect(await statusesOf('192.0.2.1', ['root-key'])).toEqual([200]);
    expect(await statusesOf('192.0.2.2', ['ci-key'])).toEqual([200]);
  });

  test('wrong keys count even at an address that is over its limit, and then every key is refused', async () => {
    expect(await statusesOf('192.0.2.3', ['', '', 'wrong', 'ci-key'])).toEqual([401, 401, 429, 200]);
    expect(await statusesOf('192.0.2.3', ['wrong', 'ci-key', 'root-key'])).toEqual([429, 429, 429]);
  });

  test('wrong keys in a form or a subprotocol count too, and refuse no read', async () => {
    const made = await server.create(undefined, bearer('root-key'));
    const own = { ...from('192.0.2.4'), ...bearer('ci-key') };
    const [body, headers] = multipart(['name="api_key"', 'wrong']);
    expect((await server.call('POST', '/', body, { ...headers, ...own })).status).toBe(401);
    await server.get(`/secrets/${made.id}/events`, { ...own, 'sec-websocket-protocol': 'bearer.wrong' });
    expect(await statusesOf('192.0.2.4', ['root-key'])).toEqual([429]);
    expect((await server.read(made, { ...from('192.0.2.4'), ...bearer('of-a-gateway') })).status).toBe(200);
  });
});

test('a key that looks like a manage token works, and tokens of that form then count as guesses', async () => {
  const [key, wrong] = [bearer('k'.repeat(32)), bearer('w'.repeat(32))];
  const server = await newServer(database, { RATE_LIMIT: '2/1h', NAMED_API_KEYS: `ci:${'k'.repeat(32)}` });
  const seen = [];
  for (const headers of [key, wrong, wrong, key]) seen.push((await server.get('/secrets', headers)).status);
  expect(seen).toEqual([200, 401, 401, 429]);
});

test('nodes share a limit through Postgres, exactly', async () => {
  const shared = await newDatabase();
  const settings = { RATE_LIMIT: '5/1h', RATE_LIMIT_STORE: 'postgres' };
  const nodes = [await newServer(shared, settings), await newServer(shared, settings)];
  const answers = await Promise.all(Array.from({ length: 20 }, (_, index) => nodes[index % 2].get('/nothing')));
  expect(answers.filter(({ status }) => status === 404)).toHaveLength(5);
});

test.each([
  ['a forged entry on the left', '192.0.2.1', '192.0.2.99, 192.0.2.1', true],
  ['a trusted hop on the right', '192.0.2.1', '192.0.2.1, 10.1.2.3', true],
  ['a port', '192.0.2.1', '192.0.2.1:5678', true],
  ['the IPv4-mapped form', '192.0.2.1', '::ffff:192.0.2.1', true],
  ['another address of the same /64', '2001:db8:0:1::1', '[2001:DB8::1:ffff:0:0:2]:443', true],
  ['junk', 'junk', '192.0.2.1, other junk', true],
  ['another /64', '2001:db8:0:1::1', '2001:db8:0:2::1', false],
  ['another address', '192.0.2.1', '192.0.2.1, 192.0.2.2', false],
])('X-Forwarded-For with %s: %s and %s are one client: %s', async (_, first, second, same) => {
  const server = await newServer(database, { RATE_LIMIT: '1/1h', TRUSTED_PROXIES: '127.0.0.1, 10.0.0.0/8, ::1' });
  await server.get('/nothing', from(first));
  expect((await server.get('/nothing', from(second))).status).toBe(same ? 429 : 404);
  await server.stop();
});

test("an untrusted peer's X-Forwarded-* count for nothing, and earn one warning", async () => {
  const server = await newServer(database, { RATE_LIMIT: '1/1h', TRUSTED_PROXIES: '10.0.0.0/8' });
  const made = await server.create({ secret: 'x' }, { ...from('192.0.2.1'), 'x-forwarded-host': 'evil.test' });
  expect(made.url.startsWith(`${server.address}/s/`)).toBe(true);
  expectProblem(await server.get('/nothing', from('192.0.2.2')), 429, 'rate_limited');
  expect(server.lines.filter(({ msg }) => msg.includes('TRUSTED_PROXIES'))).toHaveLength(1);
});

test("links start with PUBLIC_URL, or else with a trusted proxy's origin", async () => {
  const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'evil.test, proxy.test' };
  const link = async (settings) => (await (await newServer(database, settings)).create({ secret: 'x' }, headers)).url;
  expect(await link({ TRUSTED_PROXIES: '127.0.0.0/8' })).toMatch(/^https:\/\/proxy.test\/s\//);
  expect(await link({ TRUSTED_PROXIES: '127.0.0.0/8', PUBLIC_URL: 'http://a.test/b/' })).toMatch(
    /^http:\/\/a.test\/b\/s\//,
  );
});

test('a named key is the creator on the receipt, and no reader hears of it', async () => {
  const server = await newServer(database, { API_KEYS: 'a:b', NAMED_API_KEYS: 'ci:c:d' });
  const bare = await server.create(undefined, bearer('a:b'));
  const named = await server.create(undefined, bearer('c:d'));
  expect([(await server.status(bare)).creator, (await server.status(named)).creator]).toEqual([null, 'ci']);
  expect((await server.read(named)).json).toEqual({ secret: 'the secret' });
  expectProblem(await server.post({ secret: 'x' }, bearer('ci:c:d')), 401, 'unauthorized');
});

test("loading a page doesn't count against the limit, and isn't refused by it", async () => {
  const server = await newServer(database, { RATE_LIMIT: '1/1h' });
  const load = () =>
    Promise.all(
      ['/', `/s/${crypto.randomUUID()}`, '/openapi.json'].map(async (path) => (await server.get(path)).status),
    );
  expect(await load()).toEqual([200, 200, 200]);
  await server.create();
  expect(await load()).toEqual([200, 200, 200]);
  expect((await server.call('POST', '/', ...multipart(['name="secret"', 'x']))).status).toBe(429);
});

test('only the origins in CORS_ORIGINS get CORS headers, on errors too, and never for a page or with cookies', async () => {
  const origin = 'https://app.example.com';
  const server = await newServer(database, { CORS_ORIGINS: origin, RATE_LIMIT: '2/1h' });
  // This is large enough to be written past Hono, to Node's own response.
  const made = await server.create({ secret: 'x'.repeat(100_000) });
  const preflight = (origin, path = `/secrets/${made.id}?code=${made.code}`) =>
    server.call('OPTIONS', path, undefined, { origin, 'access-control-request-method': 'GET' });
  const allowed = await preflight(origin);
  expect(allowed).toMatchObject({
    status: 204,
    headers: { 'access-control-allow-origin': origin, vary: expect.stringContaining('Origin') },
  });
  expect(allowed.headers['access-control-allow-headers']).toMatch(/Authorization.*Idempotency-Key/);
  expect(allowed.headers).not.toHaveProperty('access-control-allow-credentials');
  for (const refused of [await preflight(`${origin}.evil.test`), await preflight(origin, '/')]) {
    expect(refused.headers).not.toHaveProperty('access-control-allow-origin');
  }
  const plainOptions = await (await newServer(database, { CORS_ORIGINS: origin, FILE_STORE: 'off' })).call(
    'OPTIONS',
    '/uploads',
    undefined,
    { origin },
  );
  expect(plainOptions.headers).toMatchObject({ 'access-control-allow-origin': origin, 'tus-resumable': '1.0.0' });
  expect(plainOptions.json.error).toBe('uploads_off');
  for (const status of [200, 429]) {
    expect(await server.read(made, { origin })).toMatchObject({
      status,
      headers: { 'access-control-allow-origin': origin },
    });
  }
});

test("a refused request's log line has its error code, from the API and from a page", async () => {
  const server = await newServer(database);
  const { id } = await server.create();
  await server.get(`/secrets/${id}`);
  await server.call('HEAD', `/secrets/${id}`);
  await server.call('POST', `/s/${id}`, ...multipart(['name="code"', WRONG_CODE]));
  await server.get('/m/x');
  await server.get('/nothing');
  const lines = server.lines.filter(({ route }) => route).map(({ route, status, error }) => [route, status, error]);
  expect(lines).toEqual([
    ['/secrets', 201, undefined],
    ['/secrets/:id', 400, 'invalid_request'],
    ['/secrets/:id', 405, 'method_not_allowed'],
    ['/s/:id', 404, 'not_found'],
    ['/m/:id', 404, 'not_found'],
    ['unknown', 404, 'not_found'],
  ]);
});

test("the pages' files can't be framed, and every text names its charset", async () => {
  const server = await newServer(database);
  const paths = (await server.get('/')).bytes.toString().match(/\/assets\/[\w.-]+/g);
  expect(paths.join()).toMatch(/\.svg.*\.js.*\.css/);
  for (const path of paths) {
    const { headers } = await server.get(path);
    expect(headers['content-security-policy']).toContain("frame-ancestors 'none'");
    expect(headers['content-type']).toMatch(/; charset=utf-8$/);
  }
  const made = await server.create();
  await server.revoke(made);
  const events = await server.get(`/secrets/${made.id}/events`, bearer(made.manage_token));
  expect(events.headers['content-type']).toBe('text/event-stream; charset=utf-8');
});
