import { readFileSync } from 'node:fs';
import { Webhook } from 'standardwebhooks';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { attempt } from '../../src/events/channel.ts';
import { startNotifier } from '../../src/events/notifier.ts';
import { claim } from '../../src/events/outbox.ts';
import { webhookChannel } from '../../src/events/webhook.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { repeat } from '../support/api.ts';
import { launch, MAIN, run } from '../support/process.ts';
import { newHttpServer, proxyToDatabase } from '../support/proxy.ts';
import { newDatabase, newFolder, newProcess, newServer, onCleanup } from '../support/setup.ts';
import {
  drained,
  drainedInHaste,
  insertEvents,
  metricsOf,
  newMailServer,
  newReceiver,
  newSigningSecret,
  outbox,
  pass,
} from './receivers.ts';

const database = await newDatabase();
/** It has no channel, so it delivers nothing. */
const bare = await newServer(database);
beforeEach(() => database.sql`with channels as (delete from notify_channels) delete from notify_outbox`);

async function stage(answer, more = () => ({})) {
  const receiver = await newReceiver(answer);
  return { receiver, server: await newServer(database, { ...receiver.settings, ...more(receiver) }) };
}
const hang = () => {};

test('three nodes deliver each event exactly once when nothing fails', async () => {
  const { receiver } = await stage();
  await Promise.all(repeat(2, () => newServer(database, receiver.settings)));
  await insertEvents(database, 2000);
  await drained(database);
  expect(receiver.attempts).toHaveLength(2000);
  expect(new Set(receiver.events.map(({ data }) => data.id)).size).toBe(2000);
});

test("each secret signs, and a URL's login is sent as Basic authentication and never logged", async () => {
  const next = newSigningSecret();
  const { receiver, server } = await stage(
    (_, response) => void response.destroy(),
    ({ settings, address }) => ({
      WEBHOOK_SECRET: `${next},${settings.WEBHOOK_SECRET}`,
      WEBHOOK_URL: `${address.replace('//', '//me:hunter2%2F@')}/hook-path?token=t0k3n`,
    }),
  );
  await server.create();
  await expect.poll(() => server.lines.at(-1).cause).toBe('the connection failed (ECONNRESET)');
  const [{ body, headers, url }] = receiver.attempts;
  expect(Object.keys(new Webhook(next).verify(body, headers))).toEqual(['type', 'timestamp', 'data']);
  expect([url, headers.authorization]).toEqual(['/hook-path?token=t0k3n', `Basic ${btoa('me:hunter2/')}`]);
  expect(JSON.stringify(server.lines)).not.toMatch(/hunter2|hook-path|t0k3n/);
});

test('a failure is tried again with the same id and body, and a redirect is a failure that leads nowhere', async () => {
  const { receiver, server } = await stage(hang, () => ({ METRICS_PORT: '0' }));
  const answers = [307, 404, 200];
  receiver.answer = (_, response) => response.setHeader('location', '/elsewhere') && answers.shift();
  await server.create();
  await drainedInHaste(database);
  const [{ id, body }] = receiver.attempts;
  expect(receiver.attempts).toMatchObject(repeat(3, () => ({ id, body, url: '/hook-path' })));
  expect(await metricsOf(server)).toMatch(/outcome="failed"} 2\n.*outcome="delivered"} 1\n.*outbox_events\S+ 0\n/s);
});

test.each([
  [0, 1, 5],
  [5, 40, 64],
  [5000, 2600, 3600],
])('after %i earlier attempts, a failure is put off by %i to %i seconds', async (attempts, least, most) => {
  const { server } = await stage(() => 500);
  const { sql } = database;
  await sql.begin((sql) => insertEvents({ sql }, 1).then(() => sql`update notify_outbox set attempts = ${attempts}`));
  await expect.poll(() => server.lines.at(-1).cause).toBe('the receiver answered 500');
  await server.stop();
  const [{ due_at, queued_at }] = await outbox(database);
  expect(due_at - queued_at).toBeGreaterThan(least * 1000);
  expect(due_at - Date.now()).toBeLessThan(most * 1000);
});

test.each([
  [429, {}, 1],
  [502, {}, 1],
  [504, { 'retry-after': 'soon' }, 1],
  [429, { 'retry-after': '120' }, 120],
  [503, { 'retry-after': '7' }, 7],
  [429, { 'retry-after': '99999999999' }, 3600],
  [429, { 'retry-after': 'Fri, 31 Dec 9999 23:59:59 GMT' }, 3600],
  [503, { 'retry-after': 'Fri, 31 Dec 1999 23:59:59 GMT' }, undefined],
  [500, {}, undefined],
])('an answer of %i with %j asks for a pause of %s seconds', async (status, headers, pause) => {
  const url = new URL(await newHttpServer((_, response) => response.writeHead(status, headers).end()));
  const outcome = await attempt(webhookChannel(url, []), { id: 'id' });
  expect([outcome.kind, outcome.pause]).toEqual(['failed', pause]);
});

/** Advances the clock for the rest of this file, since it can't be set back. */
function skip(ms) {
  const now = performance.now.bind(performance);
  performance.now = () => now() + ms;
}

/**
 * Resolves once the webhook's worker has had a whole turn, in which it could have taken events. It announces its channel
 * at the start of the first turn after each minute, so this moves the clock on by a minute, twice.
 */
async function afterWorkersTurn() {
  const seenAt = async () => (await database.sql`select seen_at::text from notify_channels where name = 'webhook'`)[0];
  for (let minutes = 0; minutes < 2; minutes++) {
    const before = await seenAt();
    skip(61_000);
    await expect.poll(seenAt).not.toEqual(before);
  }
}

/** A node whose first event gets this answer, and that then has the time to send a second. */
async function refusedOnce(answer) {
  const mail = await newMailServer();
  const staged = await stage(answer, () => mail.settings);
  const { server } = staged;
  const made = await server.create({ secret: 'x', notify_email: 'a@example.com' });
  await expect.poll(() => server.lines.at(-1).channel).toBe('webhook');
  await server.read(made);
  await expect.poll(() => mail.mails).toHaveLength(1);
  await afterWorkersTurn();
  await server.stop();
  return { ...staged, waiting: await outbox(database) };
}

test('Retry-After holds back every event on this node, and the refused one on all', async () => {
  const { receiver, waiting } = await refusedOnce((_, response) => response.setHeader('retry-after', '600') && 429);
  expect(receiver.attempts).toHaveLength(1);
  expect(waiting.map(({ attempts }) => attempts)).toEqual([1, 0]);
  expect(waiting[0].due_at - waiting[0].queued_at).toBeGreaterThanOrEqual(600_000);
});

test('deliveries resume once the pause has passed', async () => {
  const answers = [429, 204];
  const { receiver, server } = await stage(() => answers.shift());
  await server.create();
  await drainedInHaste(database);
  expect(receiver.attempts).toHaveLength(2);
});

test('after a 410 a node sends no more and says so, and its next start delivers what waited', async () => {
  const { receiver, server } = await refusedOnce(() => 410);
  expect(receiver.attempts).toHaveLength(1);
  expect(server.lines.filter(({ level }) => level === 'error')).toMatchObject([
    { msg: expect.stringContaining('WEBHOOK_URL'), cause: expect.stringContaining('410') },
  ]);
  receiver.answer = () => 204;
  await newServer(database, receiver.settings);
  await drainedInHaste(database);
  expect(receiver.events).toHaveLength(2);
});

test('an attempt ends at its deadline, and a 2xx counts even if its body never ends', async () => {
  const send = async (handler) => {
    const channel = webhookChannel(new URL(await newHttpServer(handler)), []);
    return attempt({ ...channel, timeoutMs: 2000 }, { id: 'id' });
  };
  expect(await Promise.all([send(hang), send((_, response) => response.write('and so on'))])).toEqual([
    { kind: 'failed', cause: 'no answer within 2 s' },
    { kind: 'delivered' },
  ]);
});

test('healthy events pass while fifty others hang, and a stop leaves those for the next node', async () => {
  const receiver = await newReceiver(({ data }) => (data.reference ? undefined : 204));
  const { WEBHOOK_URL, WEBHOOK_SECRET } = parseSettings(receiver.settings);
  // The timeout is an hour, so it can't be what ends the request.
  const patient = { ...webhookChannel(WEBHOOK_URL, WEBHOOK_SECRET), timeoutMs: 3_600_000 };
  const notifier = await startNotifier(bare.services.secrets.db, [patient], bare.services.log);
  onTestFinished(notifier.stop);
  await insertEvents(database, 50, 'hangs');
  await expect.poll(() => receiver.attempts.length).toBeGreaterThan(0);
  await insertEvents(database, 300);
  await expect.poll(() => receiver.events.length).toBe(300);

  await notifier.stop();
  expect(bare.lines.at(-1).cause).toBe('this node is stopping');
  receiver.answer = () => 204;
  await newServer(database, receiver.settings);
  await drained(database);
  expect(receiver.events).toHaveLength(350);
});

test('a receiver that is down causes one log line, and gets all of the backlog once it is back', async () => {
  const { receiver, server } = await stage(() => 503);
  await insertEvents(database, 1000);
  await expect.poll(() => receiver.attempts.length).toBeGreaterThanOrEqual(1000);
  expect(server.lines.filter(({ level }) => level === 'warn')).toHaveLength(1);
  receiver.answer = () => 204;
  await drained(database);
  expect(receiver.events).toHaveLength(1000);
});

test('a receiver is reached by name, also by many attempts at once', async () => {
  const { receiver } = await stage(undefined, ({ settings }) => ({
    WEBHOOK_URL: settings.WEBHOOK_URL.replace('127.0.0.1', 'localhost'),
  }));
  await insertEvents(database, 100);
  await drained(database);
  expect(receiver.attempts).toHaveLength(100);
});

test("a killed node's event is left alone during its lease, and then delivered by another", async () => {
  const receiver = await newReceiver(hang);
  const { db } = bare.services.secrets;
  const doomed = newProcess({ DATABASE_URL: database.url, ...receiver.settings });
  await doomed.listening;
  await insertEvents(database, 1);
  await expect.poll(() => receiver.attempts.length).toBe(1);
  await doomed.stop('SIGKILL');
  receiver.answer = () => 204;
  await pass(database, 10);
  expect(await claim(db, 'webhook', 1, 0)).toEqual([]);
  await pass(database, 10);
  await newServer(database, receiver.settings);
  await drained(database);
  expect(receiver.attempts.map(({ id }) => id)).toEqual(repeat(2, () => receiver.events[0].id));
});

test('what was delivered while the database was away is not repeated, and metrics answer meanwhile', async () => {
  const proxy = await proxyToDatabase(database);
  const receiver = await newReceiver(() => {
    proxy.mode = 'refuse';
    proxy.cut();
    return 204;
  });
  const server = await newServer(proxy, { ...receiver.settings, METRICS_PORT: '0' });
  await insertEvents(database, 1);
  await expect.poll(() => server.lines.at(-1).msg).toBe("can't use the outbox");
  expect(await metricsOf(server)).toContain('outcome="delivered"} 1');
  proxy.mode = 'pass';
  await drained(database);
  expect(receiver.attempts).toHaveLength(1);
});

const notifyTest = (env) => run(process.execPath, [MAIN, 'notify-test'], { env, cwd: newFolder() });

test("the manual's receiver takes notify-test's sample, and turns down one with another signature", async () => {
  const [, code] = /```js\n(.*?)```/s.exec(readFileSync('docs/notifications.md', 'utf8'));
  const WEBHOOK_SECRET = newSigningSecret();
  const receiver = launch(
    { PORT: '0', WEBHOOK_SECRET },
    { command: [process.execPath, '--input-type=module', '-e', code] },
  );
  onCleanup(receiver.stop);
  const WEBHOOK_URL = await receiver.listening;
  expect(await notifyTest({ WEBHOOK_URL, WEBHOOK_SECRET: newSigningSecret() })).toMatchObject({
    code: 1,
    stdout: 'webhook: failed: the receiver answered 400\n',
  });
  expect(await notifyTest({ WEBHOOK_URL, WEBHOOK_SECRET })).toMatchObject({ code: 0, stdout: 'webhook: delivered\n' });
  await expect.poll(() => receiver.stdout.match(/"type":"test"/g)).toHaveLength(1);
});

test('notify-test says when there is nothing to test', async () => {
  expect(await notifyTest({})).toMatchObject({ code: 2, stderr: expect.stringContaining('neither WEBHOOK_URL') });
});
