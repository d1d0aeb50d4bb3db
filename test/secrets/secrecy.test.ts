import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { rewrap } from '../../src/server/keys/rewrap.ts';
import { newKey, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newServer, SERVER_KEY } from '../support/setup.ts';

const OLD = 'old'.repeat(11);
const NEW = 'new'.repeat(11);

test('a dump, the debug log and the metrics hold no secret, name, code, passphrase, key, token or address', async () => {
  const database = await newDatabase();
  const [secret, filename, passphrase, key, apiKey] = Array.from({ length: 5 }, () => randomUUID());
  const guards = { API_KEYS: apiKey, SERVER_KEYS: NEW, RATE_LIMIT: '99/1m', RATE_LIMIT_STORE: 'postgres' };
  const server = await newServer(database, {
    ...guards,
    LOG_LEVEL: 'debug',
    METRICS_PORT: '0',
    TRUSTED_PROXIES: '127.0.0.1',
  });
  const headers = { authorization: `Bearer ${apiKey}`, 'x-forwarded-for': '203.0.113.77' };
  const text = await server.create({ secret, max_views: 2 }, headers);
  const file = await server.create({ secret: btoa(secret), encoding: 'base64', filename, passphrase }, headers);
  const answers = [
    await server.read(text),
    await server.reveal(file, passphrase, { 'idempotency-key': key }),
    await server.get(`/s/${text.id}%23${text.code}`),
    await server.post(`{"secret":${secret}`, headers),
    await server.get(`/${text.code}`),
  ];
  expect(statuses(answers)).toEqual([200, 200, 200, 400, 404]);
  await server.status(text);

  const dump = await database.dump();
  const metrics = await (await fetch(/http:\S+metrics/.exec(JSON.stringify(server.lines))[0])).text();
  const told = JSON.stringify(server.lines) + metrics;
  expect(dump).toContain(file.id);
  const hidden = [secret, btoa(secret), filename, passphrase, key, apiKey, NEW, '203.0.113.77'];
  for (const value of [...hidden, text.code, file.code, text.manage_token, file.manage_token]) {
    for (const form of [value, Buffer.from(value).toString('hex')]) expect(dump + told).not.toContain(form);
  }
  for (const { id } of [text, file]) expect(told).not.toContain(id);

  expect(server.lines.filter(({ request_id }) => request_id === answers[1].headers['x-request-id'])).toEqual([
    expect.objectContaining({
      ...{ method: 'POST', route: '/secrets/:id/reveal', status: 200, duration_ms: expect.any(Number) },
      ...{ queue_ms: expect.any(Number), hash_ms: expect.any(Number), database_ms: expect.any(Number) },
    }),
  ]);
  for (const line of [
    'readonce_requests_total{method="POST",route="/secrets",status="201"} 2',
    'readonce_request_duration_seconds_count{method="GET",route="/secrets/:id"} 1',
    'readonce_reads_total{outcome="revealed"} 2',
    'readonce_swept_rows_total{job="expired"} 0',
    'readonce_hashes_waiting 0',
    'readonce_watchers 0',
  ]) {
    expect(metrics.split('\n')).toContain(line);
  }
  expect((await server.get('/metrics')).status).toBe(404);
});

test('a node without the server key gets 503 and leaves the secret whole, for a replay too', async () => {
  const database = await newDatabase();
  const [keyed, other] = await Promise.all([OLD, NEW].map((SERVER_KEYS) => newServer(database, { SERVER_KEYS })));
  const made = await keyed.create({ secret: 'x', passphrase: 'words' });
  const key = newKey();
  for (const views of [0, 1]) {
    expectProblem(await other.reveal(made, 'wrong', key), 503, 'unavailable', /key/);
    expect(await database.row(made)).toMatchObject({ views, attempts_left: 5 });
    expect((await keyed.reveal(made, 'words', key)).json).toEqual({ secret: 'x' });
  }
});

test('keys rotate: later keys still read, and after a rewrap the old one is not needed', async () => {
  const database = await newDatabase();
  const lists = [OLD, `${NEW},${OLD}`, NEW];
  const [before, during, after] = await Promise.all(lists.map((SERVER_KEYS) => newServer(database, { SERVER_KEYS })));
  const secrets = await Promise.all(
    [before, before, during].map((server) => server.create({ secret: 'x', max_views: 2 })),
  );
  // The first is as a release before 2.0 stored it without a server key.
  const { id, wrapped_key } = await database.row(secrets[0]);
  const unkeyed = Buffer.concat([Buffer.of(0), createServerKeys([OLD]).unwrap(id, wrapped_key)]);
  await database.sql`update secrets set wrapped_key = ${unkeyed} where id = ${id}`;
  const readAll = async (server) => statuses(await Promise.all(secrets.map((made) => server.read(made))));
  expect(await readAll(during)).toEqual([200, 200, 200]);

  const { db } = during.services.secrets;
  expect(await rewrap(db, createServerKeys([NEW]))).toEqual({ rewrapped: 1, unreadable: 1 });
  expect(await rewrap(db, createServerKeys([NEW, OLD]))).toEqual({ rewrapped: 1, unreadable: 0 });
  expect(await readAll(before)).toEqual([503, 503, 503]);
  expect(await readAll(after)).toEqual([200, 200, 200]);
});

test('a rewrap that races the last view does not bring the key back', async () => {
  const database = await newDatabase();
  const server = await newServer(database);
  const made = await server.create();
  await database.race(made, [
    () => server.read(made),
    () => rewrap(server.services.secrets.db, createServerKeys([NEW, SERVER_KEY])),
  ]);
  expect(await database.row(made)).toMatchObject({ state: 'read', wrapped_key: null });
});

test('secrets stay readable when CODE_COST changes', async () => {
  const database = await newDatabase();
  const light = await newServer(database);
  const standard = await newServer(database, { CODE_COST: 'standard' });
  const made = await standard.create();
  expect((await database.row(made)).header.toString('hex', 1, 7)).toBe('00004c000201');
  expect(statuses([await light.read(made), await standard.read(await light.create())])).toEqual([200, 200]);
});
