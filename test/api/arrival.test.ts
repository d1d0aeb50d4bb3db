import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { transferSeconds } from '../../src/secrets/sizes.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';
import { RAW } from '../support/uploads.ts';

const database = await newDatabase();
const server = await newServer(database);
await database.sql`insert into notify_channels values ('webhook'), ('mail')`;

const BYTES = randomBytes(100_000);
/** The extra seconds of retry window that a secret of that size gets. */
const ALLOWANCE = 12;
const file = (more) => server.create({ secret: BYTES.toString('base64'), encoding: 'base64', filename: 'a', ...more });
const readConfirming = ({ id, code }, headers, node = server) =>
  node.get(`/secrets/${id}?code=${code}&confirm=true`, headers);
const confirm = ({ id }, key, body) => server.call('POST', `/secrets/${id}/received`, body, key);
const discard = (made, key) => confirm(made, key, { discard: true });
const events = async ({ id }, channel = 'webhook') =>
  (await database.sql`select type from notify_outbox where secret_id = ${id} and channel = ${channel}`)
    .map(({ type }) => type)
    .sort();

describe('the window', () => {
  test.each([
    ['RETRY_WINDOW', server.read, 60],
    ['RESUME_WINDOW for a reader who will confirm', readConfirming, 3600],
  ])('is %s, and a second for each 8 KiB', async (_, read, seconds) => {
    const made = await file();
    const key = newKey();
    await read(made, key);
    await database.age(made, seconds + ALLOWANCE - 8);
    await server.sweepNow();
    // A replay that asks for the longer window renews nothing.
    expect((await readConfirming(made, key)).json.secret).toBe(BYTES.toString('base64'));
    await database.age(made, 8);
    expectProblem(await read(made, key), 404, 'not_found');
  });

  test('grows by whole seconds, and by at most a day', () => {
    expect([0, 8191, 8192, 10 * 2 ** 20, 2 ** 31].map(transferSeconds)).toEqual([0, 0, 1, 1280, 86_400]);
  });

  test('outlasts the expiry, and ends with DELETE', async () => {
    const expiring = await file({ expires_in: 100 });
    const deleted = await file();
    const key = newKey();
    for (const made of [expiring, deleted]) await readConfirming(made, key);
    await database.age(expiring, 101);
    await server.revoke(deleted);
    expect(statuses([await readConfirming(expiring, key), await confirm(expiring, key)])).toEqual([200, 204]);
    expect(statuses([await readConfirming(deleted, key), await confirm(deleted, key)])).toEqual([404, 404]);
  });

  test('is none at all with RETRY_WINDOW=0, though the reader may still discard', async () => {
    const hasty = await newServer(database, { RETRY_WINDOW: '0' });
    const made = await file({ max_views: 2 });
    const key = newKey();
    expect((await readConfirming(made, key, hasty)).status).toBe(200);
    expect([await database.copies(made), (await confirm(made, key)).status]).toEqual([0, 404]);
    expect((await discard(made, key)).status).toBe(204);
    expect(await database.row(made)).toMatchObject({ state: 'revoked', received: 0, header: null, body: null });
  });
});

describe('confirming', () => {
  test('counts a view once however many arrive together, with one event and no mail', async () => {
    const made = await file({ max_views: 2 });
    await database.sql`update secrets set notify_email = 'kim@example.com' where id = ${made.id}`;
    const key = newKey();
    expectProblem(await confirm(made, key), 404, 'not_found');
    await readConfirming(made, key);
    expectProblem(await confirm(made, newKey()), 404, 'not_found');
    expect(await server.status(made)).toMatchObject({ views: 1, received: 0 });

    const together = repeat(4, () => () => confirm(made, key));
    expect(statuses(await database.race(made, together))).toEqual([204, 204, 204, 204]);
    expect(await server.status(made)).toMatchObject({ state: 'pending', views: 1, received: 1 });
    expect(await events(made)).toEqual(['secret.created', 'secret.received', 'secret.viewed']);
    expect(await events(made, 'mail')).toEqual(['secret.viewed']);
  });

  test('leaves RETRY_WINDOW from the first confirmation, and then the body goes', async () => {
    const made = await file();
    const key = newKey();
    await readConfirming(made, key);
    await confirm(made, key, {});
    await database.age(made, 50);
    expect(statuses([await confirm(made, key), await readConfirming(made, key)])).toEqual([200, 204]);
    await database.age(made, 11);
    expect(statuses([await confirm(made, key), await readConfirming(made, key)])).toEqual([404, 404]);
    await server.sweepNow();
    expect(await database.row(made)).toMatchObject({ header: null, body: null, received: 1 });
  });

  test.each(['before', 'after'])('keeps the body for another reader whose claim comes just %s it', async (order) => {
    const made = await file({ max_views: 2 });
    const first = newKey();
    const second = newKey();
    await readConfirming(made, first);
    const racers = [() => readConfirming(made, second), () => confirm(made, first)];
    await database.race(made, order === 'before' ? racers : racers.reverse());
    await database.age(made, 3000);
    await server.sweepNow();
    expect([(await readConfirming(made, first)).status, (await readConfirming(made, second)).status]).toEqual([
      404, 200,
    ]);
  });

  test('names what is wrong with a request', async () => {
    const made = await file();
    expectProblem(await confirm(made), 400, 'invalid_request', /^Idempotency-Key is required/);
    expectProblem(await confirm(made, newKey(), { discard: 'yes' }), 400, 'invalid_request', /^discard must be true/);
    expectProblem(await confirm({ id: 'nonsense' }, newKey()), 404, 'not_found');
    const asked = await server.get(`/secrets/${made.id}?code=${made.code}&confirm=yes`, newKey());
    expectProblem(asked, 400, 'invalid_request', /^confirm must be true/);
    expect((await server.status(made)).views).toBe(0);
  });
});

describe('discarding', () => {
  test("revokes the views that are left and ends this reader's window, but no other's", async () => {
    const made = await file({ max_views: 3 });
    const mine = newKey();
    const other = newKey();
    for (const key of [mine, other]) await readConfirming(made, key);
    expectProblem(await discard(made, newKey()), 404, 'not_found');
    expect((await discard(made, mine)).status).toBe(204);
    expect(await server.status(made)).toMatchObject({ state: 'revoked', revoked_by: 'reader', views: 2, received: 1 });
    expect(await events(made)).toEqual(
      ['created', 'received', 'revoked', 'viewed', 'viewed'].map((is) => `secret.${is}`),
    );
    await server.sweepNow();
    expect([await server.read(made, mine), await server.read(made), await server.read(made, other)]).toMatchObject(
      [404, 404, 200].map((status) => ({ status })),
    );

    await database.age(made, 3700);
    await server.sweepNow();
    expect(await database.row(made)).toMatchObject({ header: null, body: null, wrapped_key: null });
  });

  test('erases the body at once when no window is left, and leaves a secret that was read as read', async () => {
    const made = await file();
    const key = newKey();
    await readConfirming(made, key);
    await confirm(made, key);
    expect((await discard(made, key)).status).toBe(204);
    expect(await database.row(made)).toMatchObject({ state: 'read', revoked_by: null, received: 1, body: null });
    expect(await database.copies(made)).toBe(0);
  });

  test('is open to a key whose window has closed, until the secret ends', async () => {
    const made = await file({ max_views: 2 });
    const key = newKey();
    await server.read(made, key);
    await database.age(made, 100);
    await server.sweepNow();
    expect((await discard(made, key)).status).toBe(204);
    expect(await server.status(made)).toMatchObject({ state: 'revoked', revoked_by: 'reader', received: 0 });
    expect((await discard(made, key)).status).toBe(204);
  });

  test("is told apart from the sender's revocation, which doesn't rewrite it", async () => {
    const revoked = await file();
    const discarded = await file({ max_views: 2 });
    const key = newKey();
    await server.read(discarded, key);
    await discard(discarded, key);
    for (const made of [revoked, discarded]) expect((await server.revoke(made)).status).toBe(204);
    expect([(await server.status(revoked)).revoked_by, (await server.status(discarded)).revoked_by]).toEqual([
      'sender',
      'reader',
    ]);
  });
});

describe('going on', () => {
  const from = ({ id, code }, offset, headers) =>
    server.call('POST', `/secrets/${id}/reveal?offset=${offset}`, { code }, headers);

  test.each([
    ['bytes=0-', 0, 100_000],
    ['bytes=99999-', 99_999, 100_000],
    ['bytes=10-19', 10, 20],
    ['bytes=70000-999999', 70_000, 100_000],
  ])('%s gets just those bytes', async (range, start, end) => {
    const made = await file();
    const headers = { ...RAW, ...newKey() };
    await server.read(made, headers);
    const rest = await server.read(made, { ...headers, range });
    expect([rest.status, rest.headers['content-range']]).toEqual([206, `bytes ${start}-${end - 1}/100000`]);
    expect(rest.bytes.equals(BYTES.subarray(start, end))).toBe(true);
  });

  test('past the end gets 416, and a malformed offset 400', async () => {
    const made = await file();
    const headers = { ...RAW, ...newKey() };
    expect((await from(made, 0, headers)).status).toBe(206);
    for (const offset of [100_000, '9'.repeat(400)]) {
      const answer = await from(made, offset, headers);
      expectProblem(answer, 416, 'invalid_request');
      expect(answer.headers['content-range']).toBe('bytes */100000');
    }
    for (const offset of ['-1', '1e3', '']) expectProblem(await from(made, offset, headers), 400, 'invalid_request');
  });

  test('never spends a view, even if the window closes during the read', async () => {
    const made = await file({ max_views: 3 });
    const headers = { ...RAW, ...newKey() };
    for (const offset of [5, 500_000]) expectProblem(await from(made, offset, headers), 404, 'not_found');
    await server.read(made, headers);
    const lapse = (sql) => sql`update reads set retry_until = now() - interval '1 minute' where secret_id = ${made.id}`;
    await lapse(database.sql);
    expectProblem(await from(made, 5, headers), 404, 'not_found');
    expect((await server.status(made)).views).toBe(1);
  });
});

test('a client that accepts both forms gets the raw bytes only if it confirms, and no proxy may change either', async () => {
  const both = { accept: 'application/octet-stream, application/json;q=0.9', ...newKey() };
  const text = await server.create({ secret: 'kim@example.com' });
  const json = await server.read(text, both);
  const raw = await readConfirming(text, both);
  expect([json.json, raw.bytes.toString()]).toEqual([{ secret: 'kim@example.com' }, 'kim@example.com']);
  expect(raw.headers).toMatchObject({ 'readonce-content': 'text', 'readonce-size': '15' });
  for (const { headers } of [json, raw]) expect(headers['cache-control']).toBe('no-store, no-transform');
  expect((await readConfirming(await file(), both)).headers['readonce-content']).toBe('file');
  const refusing = { ...both, accept: 'application/octet-stream;q=0, application/json' };
  expect((await readConfirming(text, refusing)).json).toEqual({ secret: 'kim@example.com' });
});

test('with only_repeat, a request repeats a read and never spends a view', async () => {
  const made = await server.create({ secret: 'x', max_views: 3 });
  const key = newKey();
  const path = `/secrets/${made.id}?code=${made.code}&only_repeat=true`;
  const seen = [(await server.get(path)).status, (await server.get(path, key)).status];
  await server.read(made, key);
  seen.push((await server.get(path, key)).status);
  await database.age(made, 3600);
  seen.push((await server.get(path, key)).status);
  expect([seen, (await server.status(made)).views]).toEqual([[404, 404, 200, 404], 1]);
});
