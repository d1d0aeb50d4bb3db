import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { api, newKey, received, repeat, statuses, WRONG_CODE } from '../support/api.ts';
import { proxyToServer } from '../support/proxy.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';

const database = await newDatabase();
const one = await newServer(database);
const two = await newServer(database);
const either = (index) => (index % 2 ? one : two);

async function expectUnspent(made) {
  expect(await database.row(made)).toMatchObject({ views: 0, attempts_left: 5, state: 'pending' });
}

describe('never twice', () => {
  test.each([1, 3, 10])('%i views reach as many of twenty simultaneous readers on two servers', async (max_views) => {
    const made = await one.create({ secret: 'x', max_views });
    const answers = await database.race(
      made,
      repeat(20, (index) => () => either(index).read(made)),
    );
    expect(statuses(answers)).toEqual([...repeat(max_views, () => 200), ...repeat(20 - max_views, () => 404)]);
    expect(await one.status(made)).toMatchObject({ state: 'read', views: max_views });
  });

  test('of twenty readers with a key each, one wins, and only that one can ask again', async () => {
    const made = await one.create();
    const keys = repeat(20, newKey);
    const first = await database.race(
      made,
      keys.map((key, index) => () => either(index).read(made, key)),
    );
    const again = await Promise.all(keys.map((key) => one.read(made, key)));
    expect(first.filter(({ status }) => status === 200)).toHaveLength(1);
    expect(again.map(({ status }) => status)).toEqual(first.map(({ status }) => status));
  });

  test('the last view leaves no part of the envelope', async () => {
    const made = await one.create();
    await one.read(made);
    expect(await database.row(made)).toMatchObject({ header: null, wrapped_key: null, body: null });
    expect(await database.copies(made)).toBe(0);
  });

  test('a secret that expires between the look-up and the claim is not handed out', async () => {
    const made = await one.create();
    const expire = (sql) => sql`update secrets set expires_at = now() - interval '1s' where id = ${made.id}`;
    expect(statuses(await database.race(made, [() => one.read(made)], expire))).toEqual([404]);
  });
});

test('the table itself refuses a view too many', async () => {
  const { id } = await one.create();
  await expect(database.sql`update secrets set views = 2 where id = ${id}`).rejects.toThrow('never_twice');
});

describe('never by accident', () => {
  test('a wrong code, an unknown id and a spent, expired or revoked secret all get the same answer', async () => {
    const [live, spent, expired, revoked] = await Promise.all(repeat(4, () => one.create()));
    await Promise.all([one.read(spent), database.age(expired, 8 * 86_400), one.revoke(revoked)]);
    const wrong = [{ code: WRONG_CODE }, { code: 'short' }, { code: '%00%ff' }, { id: randomUUID() }, { id: '%27%00' }];
    const answers = await Promise.all(
      [...wrong.map((part) => ({ ...live, ...part })), spent, expired, revoked].map((made) => one.read(made)),
    );
    expectProblem(answers[0], 404, 'not_found');
    expect(new Set(answers.map(({ bytes }) => bytes.toString())).size).toBe(1);
    await expectUnspent(live);
  });

  test('a missing or empty code gets 400 and spends nothing', async () => {
    const made = await one.create();
    for (const query of ['', '?code=', '?code=%20', '?Code=x']) {
      expectProblem(await one.get(`/secrets/${made.id}${query}`), 400, 'invalid_request', /code/);
    }
    for (const code of [undefined, null, '', 7])
      expectProblem(await one.reveal({ ...made, code }), 400, 'invalid_request', /^code/);
    await expectUnspent(made);
  });

  test.each(['HEAD', 'OPTIONS', 'POST', 'PUT', 'PATCH'])(
    '%s of the read URL gets 405 and spends nothing',
    async (method) => {
      const made = await one.create();
      const { status, headers } = await one.call(method, `/secrets/${made.id}?code=${made.code}`);
      expect([status, headers.allow]).toEqual([405, 'GET, DELETE']);
      await expectUnspent(made);
    },
  );

  test('a WebSocket upgrade of the read URL spends nothing', async () => {
    const made = await one.create();
    const handshake = { 'sec-websocket-version': '13', 'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==' };
    expectProblem(
      await one.read(made, { connection: 'Upgrade', upgrade: 'WebSocket', ...handshake }),
      400,
      'invalid_request',
    );
    await expectUnspent(made);
  });

  test('a reader who hangs up during the hash spends nothing', async () => {
    const slow = await newServer(database);
    slow.services.secrets.codeCost = { memory: 128 * 1024, passes: 8, lanes: 1 };
    const made = await slow.create();
    const socket = slow.connect(`GET /secrets/${made.id}?code=${made.code} HTTP/1.1\r\nHost: x\r\n\r\n`);
    await expect.poll(slow.services.secrets.hashes.running, { interval: 1 }).toBe(1);
    socket.destroy();
    await expect.poll(() => slow.lines.at(-1)).toMatchObject({ method: 'GET', status: 499 });
    await expectUnspent(made);
  });

  test('a damaged body gets 500, and spends neither a view nor an attempt', async () => {
    const made = await one.create({ secret: 'x', passphrase: 'words' });
    await database.sql`update secrets set body = set_byte(body, 13, get_byte(body, 13) # 1) where id = ${made.id}`;
    expectProblem(await one.reveal(made, 'words'), 500, 'internal', /damaged/);
    await expectUnspent(made);
  });

  test('a format from a later release gets 503 and stays whole', async () => {
    const made = await one.create();
    await database.sql`update secrets set header = set_byte(header, 0, 3) where id = ${made.id}`;
    expectProblem(await one.read(made), 503, 'unavailable');
    await expectUnspent(made);
  });

  test.each([
    ['a navigating browser', { 'sec-fetch-mode': 'navigate' }],
    ['an image tag', { 'sec-fetch-dest': 'image' }],
    [
      'a browser on plain HTTP',
      { 'user-agent': 'Mozilla/5.0 Firefox/140.0', accept: 'text/html,application/xhtml+xml' },
    ],
    ['a prefetch', { 'sec-purpose': 'prefetch;prerender' }],
    ['an old prefetch', { purpose: 'prefetch' }],
    ['Slack', { 'user-agent': 'Slackbot-LinkExpanding 1.0' }],
    ['WhatsApp', { 'user-agent': 'WhatsApp/2.23.20.0' }],
    ['Teams', { 'user-agent': 'Mozilla/5.0 (Windows NT 6.1; WOW64) SkypeUriPreview Preview/0.5' }],
    ['Word', { 'user-agent': 'Microsoft Office Word 2014' }],
  ])('%s is sent to the page, whether or not the secret exists', async (_, headers) => {
    const made = await one.create();
    const id = randomUUID();
    expect(await one.read(made, headers)).toMatchObject({ status: 303, headers: { location: made.url } });
    expect((await one.read({ id, code: made.code }, headers)).headers.location).toBe(made.url.replace(made.id, id));
    await expectUnspent(made);
  });

  test("a redirect can't be made to carry a header or another address", async () => {
    const { headers } = await one.read(
      { id: '..%2F%2Fx%0D%0A', code: '%0D%0Aa:%20b%E2%82%AC' },
      { 'sec-fetch-mode': 'navigate' },
    );
    expect(headers.location).toBe(`${one.address}/s/..%2F%2Fx%0D%0A#a%3A%20b%E2%82%AC`);
  });
});

describe('real clients', () => {
  test.each([
    ['old Java', { 'user-agent': 'Java/1.8.0', accept: 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2' }],
    ['PowerShell', { 'user-agent': 'Mozilla/5.0 (Windows NT 10.0; en-US) WindowsPowerShell/5.1' }],
    [
      "a script's fetch",
      { 'user-agent': 'Mozilla/5.0', accept: '*/*', 'sec-fetch-mode': 'cors', 'sec-fetch-dest': 'empty' },
    ],
    ['a deploy bot', { 'user-agent': 'deploy-bot/1.0' }],
    ['a client that accepts bytes among other types', { accept: 'application/octet-stream, */*' }],
  ])('%s gets JSON', async (_, headers) => {
    expect((await one.read(await one.create(), headers)).json).toEqual({ secret: 'the secret' });
  });

  test('a client that offers an h2c upgrade gets normal answers, with and without a body', async () => {
    const h2c = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABkAAQCAAAAAAIAAAAA' };
    const secret = 'x'.repeat(200_000);
    expect((await one.read(await one.create({ secret }, h2c), h2c)).json).toEqual({ secret });
  });

  test('a secret opens with an upper-case id, punctuation around the code, or more parameters', async () => {
    const { id, code } = await one.create({ secret: 'x', max_views: 5 });
    const paths = [
      `${id.toUpperCase()}?code=${code}`,
      `${id}?code=%20${code}%0A`,
      `${id}?code=%E2%80%9C${code}%E2%80%9D).`,
      `${id}?utm_source=chat&code=${code}&x`,
      `${id}/?code=${code}`,
    ];
    for (const path of paths) expect((await one.get(`/secrets/${path}`)).json, path).toEqual({ secret: 'x' });
  });

  test('an unknown route, a bad Host and a request that is no HTTP get problem documents', async () => {
    expectProblem(await one.get('/nothing/here'), 404, 'not_found');
    expectProblem(await one.get('/requests'), 405, 'method_not_allowed');
    expectProblem(await one.get('/secrets/x?code=x', { host: 'a b/' }), 400, 'invalid_request', /Host/);
    expectProblem(await one.get(`/${'x'.repeat(20_000)}`), 400, 'invalid_request', /16 KiB/);
    expect(await received(one.connect('nonsense\r\n\r\n'))).toMatch(/^HTTP\/1.1 400 .*"error":"invalid_request"}$/s);
  });
});

describe('never lost on the way', () => {
  test('an answer that is dropped after the commit goes to its own reader, on any node, for the window only', async () => {
    const made = await one.create({ secret: 'x', passphrase: 'words' });
    const key = newKey();
    const proxy = await proxyToServer(one);
    proxy.mode = 'drop';
    await expect(api(proxy.address).reveal(made, 'words', key)).rejects.toThrow();
    const receipt = await one.status(made);
    expect(receipt).toMatchObject({ state: 'read', views: 1 });

    expect((await two.reveal(made, 'words', key)).json).toEqual({ secret: 'x' });
    expectProblem(await two.reveal(made, 'words', newKey()), 404, 'not_found');
    expectProblem(await two.reveal(made, 'words'), 404, 'not_found');
    expectProblem(await two.reveal({ ...made, code: WRONG_CODE }, 'words', key), 404, 'not_found');
    expectProblem(await two.reveal(made, undefined, key), 403, 'passphrase_required');
    expect(await one.status(made)).toEqual(receipt);

    await database.age(made, 61);
    expectProblem(await two.reveal(made, 'words', key), 404, 'not_found');
    // A server sweeps as it starts.
    await newServer(database);
    await expect.poll(() => database.copies(made)).toBe(0);
    await expect.poll(() => database.row(made)).toMatchObject({ header: null, body: null });
  });

  test.each([1, 3])('simultaneous duplicates all succeed, and spend one of %i views', async (max_views) => {
    const made = await one.create({ secret: 'x', max_views });
    const key = newKey();
    const answers = await database.race(
      made,
      repeat(8, (index) => () => either(index).read(made, key)),
    );
    expect(answers.map(({ json }) => json)).toEqual(repeat(8, () => ({ secret: 'x' })));
    expect((await one.status(made)).views).toBe(1);
  });

  test('a reader can still repeat a large read after another, without a key, has taken the last view', async () => {
    const secret = 'x'.repeat(100_000);
    const made = await one.create({ secret, max_views: 2 });
    const key = newKey();
    expect(statuses([await one.read(made, key), await one.read(made), await one.read(made)])).toEqual([200, 200, 404]);
    expect((await two.read(made, key)).json).toEqual({ secret });
  });

  test('after its window, a key makes a new read, which can be repeated in turn', async () => {
    const made = await one.create({ secret: 'x', max_views: 3 });
    const key = newKey();
    await one.read(made, key);
    await database.age(made, 61);
    expect(statuses([await one.read(made, key), await one.read(made, key)])).toEqual([200, 200]);
    expect((await one.status(made)).views).toBe(2);
  });

  test('DELETE ends the window, and the expiry does not', async () => {
    const expiring = await one.create({ secret: 'x', expires_in: 30 });
    const deleted = await one.create();
    const key = newKey();
    expect(statuses([await one.read(expiring, key), await one.read(deleted, key)])).toEqual([200, 200]);
    await database.age(expiring, 31);
    expectProblem(await one.revoke(deleted), 409, 'already_ended');
    expect(statuses([await one.read(expiring, key), await one.read(deleted, key)])).toEqual([200, 404]);
    expect([await database.copies(deleted), (await database.row(deleted)).body]).toEqual([0, null]);
  });

  test('a node with a shorter window does not cut short that of an earlier reader', async () => {
    const hasty = await newServer(database, { RETRY_WINDOW: '10' });
    const made = await one.create({ secret: 'x', max_views: 2 });
    const key = newKey();
    expect(statuses([await one.read(made, key), await hasty.read(made, newKey())])).toEqual([200, 200]);
    await database.age(made, 11);
    await sweep(hasty.services.secrets.db);
    expect((await one.read(made, key)).json).toEqual({ secret: 'x' });
  });

  test.each([1, 2])(
    'a retry window outlasts the expiry, and gives nobody else a view (max_views %i)',
    async (max_views) => {
      const made = await one.create({ secret: 'x', expires_in: 30, max_views });
      const key = newKey();
      await one.read(made, key);
      await database.age(made, 40);
      await sweep(one.services.secrets.db);
      expect(await one.status(made)).toMatchObject({
        state: max_views > 1 ? 'expired' : 'read',
        open_until: expect.any(String),
      });
      expect([(await one.read(made, key)).status, (await one.read(made, newKey())).status]).toEqual([200, 404]);

      await database.age(made, 21);
      await sweep(one.services.secrets.db);
      expect([(await one.read(made, key)).status, (await database.row(made)).body]).toEqual([404, null]);
    },
  );

  test('with RETRY_WINDOW=0 no copy is kept', async () => {
    const server = await newServer(database, { RETRY_WINDOW: '0' });
    const made = await server.create();
    const key = newKey();
    expect(statuses([await server.read(made, key), await server.read(made, key)])).toEqual([200, 404]);
    expect([await database.copies(made), (await database.row(made)).body]).toEqual([0, null]);
  });

  test('a key is the same with and without quotes, and a bad one spends nothing', async () => {
    const made = await one.create();
    const key = 'k'.repeat(22);
    for (const bad of ['', 'k'.repeat(21), 'k'.repeat(129), `${key} ${key}`, `${key}é`, [key, key]]) {
      expectProblem(await one.read(made, { 'idempotency-key': bad }), 400, 'invalid_request', /Idempotency-Key/);
    }
    await expectUnspent(made);
    expect((await one.read(made, { 'idempotency-key': `"${key}"` })).status).toBe(200);
    expect((await one.read(made, { 'idempotency-key': key })).status).toBe(200);
  });
});
