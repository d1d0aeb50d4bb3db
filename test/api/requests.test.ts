import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { rewrap } from '../../src/server/keys/rewrap.ts';
import { api, bearer, multipart, newKey, repeat, statuses, WRONG_CODE } from '../support/api.ts';
import { proxyToServer } from '../support/proxy.ts';
import { sealedFields, spellings } from '../support/sealed.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';

const DAY = 86_400;
const database = await newDatabase();
const one = await newServer(database);
const two = await newServer(database);
const either = (index) => (index % 2 ? one : two);

test('a request shows its message, waits, and is then read as any secret', async () => {
  const made = await one.request({ message: 'The key 🔑\0', max_views: 2, reference: 'T-1' });
  expect(made.fill_url).toBe(`${one.address}/r/${made.id}#${made.fill_code}`);
  const before = await database.row(made);
  expect((await two.open(made)).json).toEqual({
    message: 'The key 🔑\0',
    sealed_message: null,
    expires_at: made.expires_at,
    end_to_end: false,
  });
  expectProblem(await two.read(made, newKey()), 409, 'not_filled');
  expectProblem(await two.read({ ...made, code: WRONG_CODE }), 404, 'not_found');
  expect([await database.row(made), before.header[0]]).toEqual([before, 2]);

  const upload = multipart(['name="code"', made.fill_code], ['name="secret"; filename="../a.bin"', Buffer.of(255)]);
  expect((await two.call('POST', `/requests/${made.id}/fill`, ...upload)).status).toBe(204);
  expect(await one.status(made)).toMatchObject({
    state: 'pending',
    kind: 'request',
    filled_at: expect.any(String),
    reference: 'T-1',
  });
  expect((await one.read(made)).json).toEqual({ secret: '/w==', encoding: 'base64', filename: 'a.bin' });
  expect((await one.call('POST', '/requests')).status).toBe(201);
});

test('of sixteen simultaneous fills on two nodes one wins, and the reader gets that one', async () => {
  const made = await one.request();
  const answers = await database.race(
    made,
    repeat(16, (at) => () => either(at).fill(made, { secret: `giver ${at}` }, at % 4 ? newKey() : {})),
  );
  expect(statuses(answers)).toEqual([204, ...repeat(15, () => 409)]);
  expect((await two.read(made)).json.secret).toBe(`giver ${answers.findIndex(({ status }) => status === 204)}`);
});

test('neither code does the work of the other, and an ended request is like none at all', async () => {
  const made = await one.request();
  const revoked = await one.request();
  const expired = await one.request();
  const plain = await one.create();
  await Promise.all([one.revoke(revoked), database.age(expired, 8 * DAY)]);
  const wrong = [
    { ...made, fill_code: made.code },
    revoked,
    expired,
    { ...plain, fill_code: plain.code },
    { ...made, id: 'x' },
  ];
  const answers = await Promise.all(wrong.flatMap((given) => [one.open(given), one.fill(given)]));
  expectProblem(answers[0], 404, 'not_found');
  expect(new Set(answers.map(({ bytes }) => bytes.toString())).size).toBe(1);
  await one.fill(made);
  expectProblem(await one.read({ ...made, code: made.fill_code }), 404, 'not_found');
  expectProblem(await one.open(wrong[0]), 404, 'not_found');
});

test.each([
  [['fill', 'revoke'], [204, 204], true],
  [['revoke', 'fill'], [204, 404], false],
])(
  'in a race of %j the fill is stored or refused, and nothing outlives the revoke',
  async (order, expected, filled) => {
    const made = await one.request();
    const answers = await database.race(
      made,
      order.map((action, at) => () => either(at)[action](made)),
    );
    expect(answers.map(({ status }) => status)).toEqual(expected);
    expect(await database.row(made)).toMatchObject({
      state: 'revoked',
      body: null,
      fill_key: null,
      fill_message: null,
      filled_at: filled ? expect.any(Date) : null,
    });
  },
);

test('a fill that the expiry overtakes is refused', async () => {
  const made = await one.request();
  const expire = (sql) => sql`update secrets set expires_at = now() - interval '1s' where id = ${made.id}`;
  expect(statuses(await database.race(made, [() => one.fill(made)], expire))).toEqual([404]);
  expect((await database.row(made)).body).toBeNull();
});

test('a fill starts the lifetime again, and an expiry that was seen before it is not written down', async () => {
  const made = await one.request({ expires_in: 3600 });
  await database.age(made, 3500);
  await one.fill(made);
  const { filled_at, expires_at } = await one.status(made);
  expect(Date.parse(expires_at) - Date.parse(filled_at)).toBe(3_600_000);

  // The status sees that the request is overdue. Before it records the expiry, a fill that began in time updates the
  // row.
  await database.age(made, 3601);
  const extend = (sql) => sql`update secrets set expires_at = now() + interval '1h' where id = ${made.id}`;
  expect(await database.race(made, [() => one.status(made)], extend)).toMatchObject([{ state: 'pending' }]);
});

test('a giver whose answer was lost repeats it and hears success, until the receipt goes', async () => {
  const made = await one.request();
  const key = newKey();
  const proxy = await proxyToServer(one);
  proxy.mode = 'drop';
  await expect(api(proxy.address).fill(made, undefined, key)).rejects.toThrow();
  expect((await two.read(made)).json.secret).toBe('the answer');
  expect((await two.fill(made, undefined, key)).status).toBe(204);
  const file = { secret: btoa('the answer'), encoding: 'base64', filename: 'f' };
  for (const other of [
    two.fill(made, { secret: 'other' }, key),
    two.fill(made, file, key),
    two.fill(made, undefined, newKey()),
    two.fill(made),
    two.open(made),
  ]) {
    expectProblem(await other, 409, 'already_filled');
  }
  await database.age(made, 7 * DAY + 1);
  expectProblem(await two.fill(made, undefined, key), 404, 'not_found');
});

test('a dump holds no message, code or content, and after the fill nothing that the fill code opens', async () => {
  const message = randomUUID();
  const secret = randomUUID();
  const key = newKey();
  const made = await one.request({ message });
  let dumps = await database.dump();
  await one.fill(made, { secret }, key);
  dumps += await database.dump();
  for (const value of [message, secret, made.code, made.fill_code, key['idempotency-key']].flatMap(spellings))
    expect(dumps).not.toContain(value);
  expect(await database.row(made)).toMatchObject({ fill_key: null, fill_message: null });
});

test('an end-to-end request takes only an age file, and tells of its state only with the proof', async () => {
  const { key_proof, ...content } = await sealedFields('x');
  const made = await one.request({ key_proof, sealed_message: 'AAAA' });
  expect((await one.open(made)).json).toMatchObject({ message: null, sealed_message: 'AAAA', end_to_end: true });
  expectProblem(await one.read(made), 403, 'key_required');
  expectProblem(await one.revealWith(made, { key_proof }), 409, 'not_filled');
  expectProblem(await one.fill(made), 400, 'invalid_request', /age/);
  await one.fill(made, content);
  expect((await one.revealWith(made, { key_proof })).json).toEqual({ secret: content.secret, encoding: 'age' });
});

test.each([
  [/^message .*2000/, { message: 'x'.repeat(2001) }],
  [/^sealed_message/, { sealed_message: 'x'.repeat(11_000) }],
  [/not both/, { message: 'x', sealed_message: 'x' }],
  [/"passphrase" is unknown/, { passphrase: 'x' }],
])('a bad request is refused, %s', async (detail, body) => {
  expectProblem(await one.call('POST', '/requests', body), 400, 'invalid_request', detail);
});

test('asking needs the API key and answering does not, but the size limit and a full store apply', async () => {
  const guarded = await newServer(await newDatabase(), {
    API_KEYS: 'key',
    MAX_SECRET_BYTES: '20000',
    MAX_STORED_BYTES: '10000',
  });
  expectProblem(await guarded.call('POST', '/requests', {}), 401, 'unauthorized');
  const made = await guarded.request({ message: '🔑'.repeat(20) }, bearer('key'));
  expectProblem(await guarded.fill(made, { secret: 'x'.repeat(20_001) }), 413, 'too_large');
  expectProblem(await guarded.fill(made, { secret: 'x'.repeat(20_000) }), 507, 'storage_full');
  expect((await guarded.fill(made)).status).toBe(204);
});

test('a large fill for no request is refused before its body is read', async () => {
  const { request, answer } = one.begin('POST', `/requests/${randomUUID()}/fill`, { 'content-length': 1_000_000 });
  request.flushHeaders();
  expectProblem(await answer, 404, 'not_found');
  request.destroy();
});

test('server keys and rewrap cover both wraps', async () => {
  const own = await newDatabase();
  const OLD = 'o'.repeat(32);
  const NEW = 'n'.repeat(32);
  const before = await newServer(own, { SERVER_KEYS: OLD });
  const after = await newServer(own, { SERVER_KEYS: NEW });
  const made = await before.request();
  expectProblem(await after.open(made), 503, 'unavailable');
  expect(await rewrap(after.services.secrets.db, createServerKeys([NEW, OLD]))).toEqual({
    rewrapped: 1,
    unreadable: 0,
  });
  await after.fill(made);
  expect((await after.read(made)).json.secret).toBe('the answer');
});

test('the sweeper clears an expired request', async () => {
  const made = await one.request({ message: 'The key, please' });
  await database.age(made, 8 * DAY);
  await sweep(one.services.secrets.db);
  expect(await database.row(made)).toMatchObject({ fill_key: null, fill_message: null });
});
