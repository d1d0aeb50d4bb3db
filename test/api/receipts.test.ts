import { expect, test } from 'vitest';
import { bearer, newKey } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';

const DAY = 86_400;
const database = await newDatabase();
const server = await newServer(database);
const { db } = server.services.secrets;

test.each([
  ['GET', '/status'],
  ['GET', '/events'],
  ['DELETE', ''],
  ['POST', '/expiry', { expires_in: 60 }],
])('%s /secrets/:id%s needs the manage token of that very secret', async (method, path, body) => {
  const made = await server.create();
  const other = await server.create();
  const ask = (headers) => server.call(method, `/secrets/${made.id}${path}`, body, headers);
  for (const headers of [{}, { authorization: 'Basic eDp4' }, bearer('')])
    expectProblem(await ask(headers), 401, 'unauthorized');
  for (const token of [made.code, other.manage_token]) expectProblem(await ask(bearer(token)), 404, 'not_found');
  expect((await server.status(made)).state).toBe('pending');
});

test('the manage token never opens the secret', async () => {
  const made = await server.create();
  expectProblem(await server.read({ ...made, code: made.manage_token }, bearer(made.manage_token)), 404, 'not_found');
});

test('revoking erases the envelope and retry copies, and can be repeated', async () => {
  const made = await server.create({ secret: 'x', max_views: 2 });
  const key = newKey();
  await server.read(made, key);
  expect([(await server.revoke(made)).status, (await server.revoke(made)).status]).toEqual([204, 204]);
  expectProblem(await server.read(made, key), 404, 'not_found');
  expect(await database.row(made)).toMatchObject({
    state: 'revoked',
    views: 1,
    header: null,
    wrapped_key: null,
    body: null,
  });
  expect(await database.copies(made)).toBe(0);
});

test.each([
  [['read', 'revoke'], [200, 409], 'read'],
  [['revoke', 'read'], [204, 404], 'revoked'],
])('in a race of %j, exactly one is told that it won', async (order, expected, state) => {
  const made = await server.create();
  const key = newKey();
  const answers = await database.race(
    made,
    order.map((action) => () => server[action](made, key)),
  );
  expect([answers.map(({ status }) => status), (await server.status(made)).state]).toEqual([expected, state]);
  expect(await database.copies(made)).toBe(0);
});

test('an expired secret is unreadable before any sweep, loses its envelope to the next, and then leaves the table', async () => {
  const made = await server.create({ secret: 'x', expires_in: 60 });
  await database.age(made, 61);
  expectProblem(await server.read(made), 404, 'not_found');
  expect((await database.row(made)).body).not.toBeNull();
  await sweep(db);
  expect(await database.row(made)).toMatchObject({ state: 'expired', header: null, wrapped_key: null, body: null });
  await database.age(made, 7 * DAY);
  await sweep(db);
  expect(await database.row(made)).toBeUndefined();
});

test('the status says expired by the clock, and revoking is then too late', async () => {
  const asked = await server.create();
  const revoked = await server.create();
  await Promise.all([asked, revoked].map((made) => database.age(made, 7 * DAY + 1)));
  expect((await server.status(asked)).state).toBe('expired');
  expectProblem(await server.revoke(revoked), 409, 'already_ended', /expired/);
});

test('a receipt keeps its first final state for seven days from then, swept or not', async () => {
  const made = await server.create({ secret: 'x', expires_in: '2d' });
  await database.age(made, DAY);
  await server.read(made);
  await database.age(made, 7 * DAY - 60);
  await sweep(db);
  expect((await server.status(made)).state).toBe('read');
  await database.age(made, 61);
  expect((await server.status(made)).error).toBe('not_found');
  expectProblem(await server.revoke(made), 404, 'not_found');
});

test('a sweep clears a backlog of many batches and touches nothing that is live', async () => {
  const pending = await server.create();
  const replayable = await server.create();
  const key = newKey();
  await server.read(replayable, key);
  await database.sql`
    insert into secrets (id, expires_at, max_views, manage_token_hash, body)
    select gen_random_uuid(), now() - interval '1s', 1, '', 'x' from generate_series(1, 1200)`;
  await Promise.all([sweep(db), sweep(db)]);
  expect(
    await database.sql`select from secrets where expires_at < now() and views = 0 and body is not null`,
  ).toHaveLength(0);
  expect([(await server.read(pending)).status, (await server.read(replayable, key)).status]).toEqual([200, 200]);
});

test('an idle server sweeps by itself', async () => {
  const made = await (await newServer(database, { SWEEP_INTERVAL: '1s' })).create({ secret: 'x', expires_in: 1 });
  await expect.poll(() => database.row(made)).toMatchObject({ state: 'expired', body: null });
});
