import { pino } from 'pino';
import { expect, test } from 'vitest';
import { startEmbedded } from '../../src/db/embedded/index.ts';
import { api, newKey, repeat } from '../support/api.ts';
import { pool } from '../support/pool.ts';
import { proxyToDatabase } from '../support/proxy.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer, onCleanup } from '../support/setup.ts';

const ready = (server) => async () => (await server.get('/readyz')).status;

/** A setting of the database reaches a connection only when it is new. */
async function alter({ admin, name }, change) {
  await admin.unsafe(`alter database ${name} ${change}`);
  await admin`select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = ${name}`;
}

test('three servers migrate one empty database at once', async () => {
  const database = await newDatabase();
  const [one, two, three] = await Promise.all(repeat(3, () => newServer(database)));
  const made = await one.create();
  expect([(await two.read(made)).status, (await three.status(made)).state]).toEqual([200, 'read']);
});

test('a node waits for a database that is coming up, and gives up on one that is not', async () => {
  const proxy = await proxyToDatabase(await newDatabase());
  proxy.mode = 'refuse';
  await expect(newServer(proxy, {}, { databaseWaitMs: 100 })).rejects.toThrow(
    /^can't reach the database in DATABASE_URL: .+$/,
  );
  const server = newProcess({ DATABASE_URL: proxy.url });
  await expect.poll(() => server.stdout).toContain('waiting for the database');
  proxy.mode = 'pass';
  expect(await server.listening).toMatch(/^http:/);
});

test.each(['refuse', 'silent'])(
  'while the database is away (%s) all answers are 503, and then service returns',
  async (mode) => {
    const database = await newDatabase();
    const made = await (await newServer(database)).create();
    const proxy = await proxyToDatabase(database);
    const server = await newServer(proxy, {}, { statementMs: 2000 });
    await expect.poll(ready(server)).toBe(200);
    proxy.mode = mode;
    if (mode === 'refuse') proxy.cut();

    const requests = [
      server.read(made),
      server.read({ ...made, id: 'x' }),
      server.post({ secret: 'x' }),
      server.revoke(made),
    ];
    for (const answer of await Promise.all([...requests, server.get('/readyz')]))
      expectProblem(answer, 503, 'unavailable');
    expect(server.lines.findLast(({ msg }) => msg === 'request').cause).toMatch(/^database: /);
    expect((await server.get('/healthz')).status).toBe(200);

    proxy.mode = 'pass';
    const key = newKey();
    await expect.poll(async () => (await server.read(made, key)).json).toEqual({ secret: 'the secret' });
  },
);

test('a read-only database gives no secret, no verdict and no 404, and service returns with its writes', async () => {
  const database = await newDatabase();
  const server = await newServer(database);
  const made = await server.create({ secret: 'x', passphrase: 'right' });
  const spent = await server.create();
  const key = newKey();
  await server.read(spent, key);
  await alter(database, 'set default_transaction_read_only = on');
  await expect.poll(async () => (await server.get('/readyz')) && server.lines.at(-1).cause).toMatch(/read-only/);

  const requests = [
    server.reveal(made, 'right'),
    server.reveal(made, 'wrong'),
    server.read(spent),
    server.read(spent, key),
  ];
  for (const answer of await Promise.all(requests)) expectProblem(answer, 503, 'unavailable');

  await alter(database, 'reset default_transaction_read_only');
  await expect.poll(async () => (await server.reveal(made, 'right', key)).status).toBe(200);
});

test("a view that the synchronous standby hasn't confirmed is never answered, even if its commit is cancelled", async () => {
  const postgres = await startEmbedded(newFolder(), pino({ level: 'silent' }));
  const sql = pool(postgres.url, { max: 1 });
  onCleanup(() => sql.end().then(postgres.stop));
  const server = await newServer(postgres);
  const made = await server.create();
  const key = newKey();
  async function requireStandby(name) {
    await sql.unsafe(`alter system set synchronous_standby_names = '${name}'`);
    await sql`select pg_reload_conf()`;
  }
  const cancel = () => sql`select pg_cancel_backend(pid) from pg_stat_activity where wait_event = 'SyncRep'`.execute();

  await requireStandby('absent');
  // The setting takes a moment to reach every process. It is in effect once a commit has to wait.
  const canceller = setInterval(cancel, 20);
  await expect.poll(async () => (await server.post({ secret: 'x' })).status).toBe(503);
  // The claim, and then its replay.
  for (let attempt = 0; attempt < 2; attempt++) expectProblem(await server.read(made, key), 503, 'unavailable');
  clearInterval(canceller);
  await requireStandby('');
  expect((await server.read(made, key)).json).toEqual({ secret: 'the secret' });
});

test('a node outlives a database that vanishes under a statement', async () => {
  const proxy = await proxyToDatabase(await newDatabase());
  const running = newProcess({ DATABASE_URL: proxy.url });
  const server = api(await running.listening);
  await expect.poll(ready(server)).toBe(200);
  proxy.mode = 'silent';
  proxy.stopListening();
  for (let attempt = 0; attempt < 2; attempt++) expectProblem(await server.get('/readyz'), 503, 'unavailable');
  expect([await running.stop(), running.stderr]).toEqual([0, '']);
});
