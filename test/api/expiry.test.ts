import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { isNews } from '../../src/protocol/progress.ts';
import { bearer } from '../support/api.ts';
import { expectProblem } from '../support/setup.ts';
import { as, newTeam } from '../team/support.ts';

const HOUR = 3600;
const DAY = 24 * HOUR;
const { server, database, send, block, entries } = await newTeam({ MAX_EXPIRES_IN: '7d' });
const client = createClient(server.address);

const create = (fields) => send(as('ci'), { expires_in: HOUR, ...fields });
const extend = ({ id, manage_token }, body, headers = bearer(manage_token)) =>
  server.call('POST', `/secrets/${id}/expiry`, body, headers);
const hoursLeft = ({ expires_at }) => Math.round((Date.parse(expires_at) - Date.now()) / 1000 / HOUR);

test('an extended secret opens after its first expiry, and a shortened one ends sooner', async () => {
  const [extended, shortened] = [await create(), await create()];
  const { json } = await extend(extended, { expires_in: '2d' });
  expect([hoursLeft(json), json]).toEqual([48, await server.status(extended)]);
  await extend(shortened, { expires_in: 60 });
  await database.age(extended, DAY);
  await database.age(shortened, 61);
  await server.sweepNow();
  expect([(await server.read(extended)).status, (await server.read(shortened)).status]).toEqual([200, 404]);
});

test('a change has one audit entry with the new time, even if it is repeated', async () => {
  const made = await create();
  const expires_at = new Date(Date.now() + DAY * 1000);
  for (const _ of [1, 2]) expect((await client.extend(made, { expires_at })).expires_at).toBe(expires_at.toISOString());
  expect(await entries(`secret_id=${made.id}&type=secret.expiry_changed`)).toMatchObject([
    { reason: expires_at.toISOString() },
  ]);
});

test.each([
  ['read', (made) => server.read(made)],
  ['revoked', (made) => server.revoke(made)],
  ['expired', (made) => database.age(made, HOUR + 1)],
])('a secret that is %s stays so', async (state, end) => {
  const made = await create();
  await end(made);
  expectProblem(await extend(made, { expires_in: DAY }), 409, 'already_ended');
  expect([(await server.read(made)).status, (await server.status(made)).state]).toEqual([404, state]);
});

test.each([
  ['read', (made) => server.read(made)],
  ['revoked', (made) => server.revoke(made)],
])('a secret that is %s while the change waits for its row keeps its expiry', async (state, end) => {
  const made = await create();
  const [, answer] = await database.race(made, [() => end(made), () => extend(made, { expires_in: DAY })]);
  expectProblem(answer, 409, 'already_ended');
  expect(await server.status(made)).toMatchObject({ state, expires_at: made.expires_at });
});

test("whoever may not manage a secret changes nothing, and can't tell it from one that doesn't exist", async () => {
  const [pending, read, forgotten] = [await create(), await create(), await create()];
  await server.read(read);
  await database.age(forgotten, 8 * DAY);
  for (const [made, headers] of [
    [pending, bearer(read.manage_token)],
    [pending, as('leaver')],
    [read, bearer(pending.manage_token)],
    [forgotten],
    [{ ...pending, id: 'not-an-id' }],
  ]) {
    expectProblem(await extend(made, { expires_in: DAY }, headers), 404, 'not_found');
  }
  expect((await server.status(pending)).expires_at).toBe(pending.expires_at);
});

test('the whole lifetime stays within MAX_EXPIRES_IN, and the refusal names the latest time', async () => {
  const made = await create({ expires_in: '3d' });
  await database.age(made, 2 * DAY);
  const refusal = await extend(made, { expires_in: '6d' });
  expectProblem(refusal, 400, 'invalid_request', /^expires_in is too far ahead.* at most 7 days/);
  expect(hoursLeft(await server.status(made))).toBe(24);
  const [latest] = /\S+Z/.exec(refusal.json.detail);
  expect(hoursLeft((await extend(made, { expires_at: latest })).json)).toBe(5 * 24);
});

test('a secret from before a lower limit can be shortened, and not extended', async () => {
  const made = await create();
  await database.sql`update secrets set expires_at = now() + interval '30 days' where id = ${made.id}`;
  expect((await extend(made, { expires_in: '20d' })).status).toBe(200);
  expect((await extend(made, { expires_in: '21d' })).status).toBe(400);
});

test('a fill restarts the lifetime at its current length, and the limit then counts from the fill', async () => {
  const made = await server.request({ expires_in: HOUR }, as('ci'));
  await extend(made, { expires_in: '3d' });
  await database.age(made, 2 * DAY);
  await server.fill(made);
  expect(hoursLeft(await server.status(made))).toBe(72);
  expect((await extend(made, { expires_in: '6d' })).status).toBe(200);
});

test.each([
  [{}, /Send expires_in or expires_at/],
  [{ expires_in: 60, expires_at: '2099-01-01T00:00:00Z' }, /not both/],
  [{ expires_at: '2001-01-01T00:00:00Z' }, /in the past/],
  [{ expires_in: 0 }, /^expires_in/],
  [{ expires_in: 60, max_views: 2 }, /max_views/],
])('%j is refused', async (body, detail) => {
  const made = await create();
  expectProblem(await extend(made, body), 400, 'invalid_request', detail);
  expect((await server.status(made)).expires_at).toBe(made.expires_at);
});

test("a blocked creator's manage token can't extend, and an admin can", async () => {
  const made = await send(as('leaver'), { expires_in: HOUR });
  await block('leaver');
  expectProblem(await extend(made, { expires_in: DAY }), 403, 'forbidden');
  expectProblem(await extend(made, { expires_in: DAY }, bearer((await create()).manage_token)), 404, 'not_found');
  expect((await extend(made, { expires_in: DAY }, as('root'))).status).toBe(200);
});

test('a watcher is told each new expiry', async () => {
  const made = await create();
  const steps = [() => extend(made, { expires_in: '2d' }), () => extend(made, { expires_in: '5h' })];
  const seen = [];
  for await (const status of client.watch(made)) {
    seen.push([status.state, hoursLeft(status)]);
    await (steps.shift() ?? (() => server.revoke(made)))();
  }
  expect(seen).toEqual([
    ['pending', 1],
    ['pending', 48],
    ['pending', 5],
    ['revoked', 5],
  ]);
});

test('a watcher is not told the same expiry again', () => {
  const receipt = () => ({ state: 'pending', views: 0, expires_at: new Date(0) });
  expect(isNews(receipt(), receipt())).toBe(false);
});
