// Which changes make an event, and what it holds.
import { expect, test } from 'vitest';
import { revokeAllAsOperator } from '../../src/access/list.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { rewrap } from '../../src/server/keys/rewrap.ts';
import { bearer, newKey, WRONG_CODE } from '../support/api.ts';
import { expectProblem, newDatabase, newServer, SERVER_KEY } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';
import { drained, insertEvents, metricsOf, newReceiver, outbox, pass } from './receivers.ts';

const database = await newDatabase();
const receiver = await newReceiver();
const server = await newServer(database, receiver.settings);
const { db } = server.services.secrets;

async function eventsOf({ id }) {
  await drained(database);
  return receiver.events.filter(({ data }) => data.id === id);
}
const typesOf = async (made) => (await eventsOf(made)).map(({ type }) => type).sort();

test('each event holds the status as it was then, just as the API gave it', async () => {
  const body = { max_views: 2, reference: 'Ticket "7" \\ é😀\n' };
  const { json: made } = await server.call('POST', '/requests', body);
  const expected = [];
  async function note(type, field) {
    const data = await server.status(made);
    expected.push({ id: expect.any(String), type, timestamp: data[field], data });
  }
  await note('secret.created', 'created_at');
  await server.call('POST', `/requests/${made.id}/fill`, { code: made.fill_code, secret: 'x' });
  await note('request.filled', 'filled_at');
  for (const _ of 'ab') await server.read(made).then(() => note('secret.viewed', 'last_read_at'));

  const events = await eventsOf(made);
  expect(events).toHaveLength(4);
  expect(events).toEqual(expect.arrayContaining(expected));
  expect(expected[3].data).toMatchObject({ state: 'read', kind: 'request', reference: body.reference });
});

test('replays, wrong codes, lost fills and late revokes make no event', async () => {
  const { json: made } = await server.call('POST', '/requests', {});
  const key = newKey();
  for (const headers of [key, key, newKey()]) {
    await server.call('POST', `/requests/${made.id}/fill`, { code: made.fill_code, secret: 'x' }, headers);
  }
  await server.read({ ...made, code: WRONG_CODE });
  for (const _ of 'abc') expect((await server.read(made, key)).status).toBe(200);
  await server.revoke(made);
  expect(await typesOf(made)).toEqual(['request.filled', 'secret.created', 'secret.viewed']);
});

test('a rewrap makes no event, and two revokes make one', async () => {
  const made = await server.create();
  expect((await rewrap(db, createServerKeys(['k'.repeat(32), SERVER_KEY]))).rewrapped).toBeGreaterThan(0);
  for (const _ of 'ab') await server.revoke(made);
  expect(await typesOf(made)).toEqual(['secret.created', 'secret.revoked']);
});

test('only the fifth wrong passphrase makes an event', async () => {
  const made = await server.create({ secret: 'x', passphrase: 'right' });
  for (const wrong of 'abcdef') await server.reveal(made, wrong);
  expect(await typesOf(made)).toEqual(['secret.created', 'secret.destroyed']);
});

test.each([
  ['the sweeper', () => sweep(db)],
  ['a status', server.status],
  ['a revoke', server.revoke],
])('an expiry that %s writes down is reported once, with the time at which it happened', async (_, notice) => {
  const made = await server.create({ secret: 'x', expires_in: 60 });
  await database.age(made, 100);
  await notice(made);
  await sweep(db);
  const data = await server.status(made);
  expect((await eventsOf(made)).filter(({ type }) => type !== 'secret.created')).toEqual([
    { id: expect.any(String), type: 'secret.expired', timestamp: data.expires_at, data },
  ]);
});

test("a view whose event can't be written isn't spent", async () => {
  const made = await server.create({ secret: 'x', reference: 'unwritable' });
  await drained(database);
  await database.sql`alter table notify_outbox add constraint broken check (reference <> 'unwritable')`;
  expectProblem(await server.read(made), 503, 'unavailable');
  await database.sql`alter table notify_outbox drop constraint broken`;
  expect([(await server.status(made)).views, await typesOf(made)]).toEqual([0, ['secret.created']]);
});

test('a node without the settings warns, and its changes and a takedown are reported with their creator', async () => {
  const bare = await newServer(database, { NAMED_API_KEYS: 'ci:the-key' });
  expect(bare.lines).toContainEqual(expect.objectContaining({ level: 'warn', msg: expect.stringMatching(/^webhook/) }));
  const made = await bare.create({ secret: 'x' }, bearer('the-key'));
  await revokeAllAsOperator(bare.services.secrets.db, { creator: 'ci' });
  expect((await eventsOf(made)).map(({ type, data }) => `${type} ${data.creator}`).sort()).toEqual([
    'secret.created ci',
    'secret.revoked ci',
  ]);
});

test('no event or log line holds a secret, a file name, a code, a token or the URL', async () => {
  const secret = Buffer.from('hunter2').toString('base64');
  const made = await server.create({ secret, encoding: 'base64', filename: 'id_rsa', passphrase: 'sesame' });
  await server.reveal(made, 'sesame');
  const told = JSON.stringify([await eventsOf(made), server.lines]);
  expect(told).toContain('secret.viewed');
  for (const word of [secret, 'hunter2', 'id_rsa', 'sesame', made.code, made.manage_token, 'hook-path']) {
    expect(told).not.toContain(word);
  }
});

test('a reference is for the sender, and no reader or giver sees it', async () => {
  const { json: made } = await server.call('POST', '/requests', { reference: 'private note' });
  const code = made.fill_code;
  const answers = [
    await server.call('POST', `/requests/${made.id}/open`, { code }),
    await server.call('POST', `/requests/${made.id}/fill`, { code, secret: 'x' }),
    await server.get(`/s/${made.id}`),
    await server.read(made),
  ];
  expect(answers.map(({ status }) => status)).toEqual([200, 204, 200, 200]);
  for (const { bytes, headers } of answers) expect(bytes + JSON.stringify(headers)).not.toContain('private note');
  expect((await server.status(made)).reference).toBe('private note');
});

test('a reference is text of up to 200 characters', async () => {
  const reference = '😀'.repeat(200);
  expect(await server.status(await server.create({ secret: 'x', reference }))).toMatchObject({ reference });
  for (const bad of ['x'.repeat(201), 'a\0b', 7]) {
    expectProblem(await server.post({ secret: 'x', reference: bad }), 400, 'invalid_request', /reference/);
  }
});

test('with no channel, a plain round trip is three statements and writes one row', async () => {
  const quiet = await newDatabase();
  const node = await newServer(quiet);
  const { secrets } = node.services;
  const { db } = secrets;
  await node.sweepNow();
  const before = JSON.parse(await quiet.dump()).flat().length;
  let statements = 0;
  secrets.db = { ...db, run: (statement) => ++statements && db.run(statement) };
  await node.read(await node.create());
  expect([statements, JSON.parse(await quiet.dump()).flat().length - before]).toEqual([3, 1]);
});

test('a node that started while every channel was off reports to one that is switched on later', async () => {
  const late = await newDatabase();
  const node = await newServer(late);
  const hook = await newReceiver();
  await newServer(late, hook.settings);
  await node.read(await node.create());
  await expect.poll(() => hook.events.map(({ type }) => type).sort()).toEqual(['secret.created', 'secret.viewed']);
});

test('a channel that no node has keeps its events for three days, and then ends aloud', async () => {
  const left = await newDatabase();
  await (await newServer(left, receiver.settings)).stop();
  await insertEvents(left, 3);
  await pass(left, 3 * 86_400 - 600);
  const node = await newServer(left, { SWEEP_INTERVAL: '1s', METRICS_PORT: '0' });
  await expect.poll(() => metricsOf(node)).toContain('job="webhook_channel"} 0');
  expect(await metricsOf(node)).toMatch(
    /outbox_events{channel="webhook"} 3\n.*oldest_seconds{channel="webhook"} 258\d{3}/s,
  );

  await pass(left, 600);
  await expect.poll(() => node.lines.map(({ msg }) => msg).join()).toContain('webhook notifications are off');
  await expect.poll(() => metricsOf(node)).toContain('{channel="webhook",outcome="given_up"} 3');
  expect(node.lines).toContainEqual(expect.objectContaining({ level: 'error', channel: 'webhook', events: 3 }));
  await node.create();
  expect(await outbox(left)).toHaveLength(0);
});

test("a node that can't switch its channel on doesn't start, but one whose channel is on starts read-only", async () => {
  const on = await newDatabase();
  const off = await newDatabase();
  await (await newServer(on, receiver.settings)).stop();
  await (await newServer(off)).stop();
  for (const { admin, name } of [on, off])
    await admin.unsafe(`alter database ${name} set default_transaction_read_only = on`);
  await (await newServer(on, receiver.settings)).stop();
  await expect(newServer(off, receiver.settings)).rejects.toThrow(/^can't switch webhook notifications on.*read-only/);
});

test('an installation in a schema of its own reports its own secrets, and no others', async () => {
  const other = await newReceiver();
  const url = `${database.url}${database.url.includes('?') ? '&' : '?'}schema=Other`;
  const made = await (await newServer({ url }, other.settings)).create();
  await eventsOf(await server.create());
  await expect.poll(() => other.events.map(({ data }) => data.id)).toEqual([made.id]);
  expect(await eventsOf(made)).toEqual([]);
});
