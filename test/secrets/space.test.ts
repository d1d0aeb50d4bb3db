import { expect, onTestFinished, test, vi } from 'vitest';
import { storedBytesBound, watchBound } from '../../src/limits/space/gauge.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const LIMIT = 1_000_000;
const LIMITED = { MAX_STORED_BYTES: `${LIMIT}`, SWEEP_INTERVAL: '1s' };
const post = (server, bytes) => server.post({ secret: 'x'.repeat(bytes) });
const held = async ({ sql }) =>
  (await sql`select coalesce(sum(octet_length(body)), 0)::integer as n from secrets`)[0].n;

test('past 90% only small secrets are taken, at 100% none, and all else goes on', async () => {
  const server = await newServer(await newDatabase(), LIMITED);
  const large = await server.create({ secret: 'x'.repeat(850_000) });
  expect(server.lines).toContainEqual(
    expect.objectContaining({ level: 'warn', msg: expect.stringMatching(/nearly full.*MAX_STORED_BYTES/) }),
  );
  expectProblem(await post(server, 65_537), 507, 'storage_full');
  // A secret that is stored during a count is counted twice until the next one.
  const small = [];
  const create = () => server.create({ secret: 'x'.repeat(65_536) });
  for (let count = 0; count < 3; count++) small.push(await vi.waitFor(create, { timeout: 30_000 }));
  expectProblem(await post(server, 1), 507, 'storage_full');

  const others = [server.get('/readyz'), server.read(small[0]), server.revoke(large)];
  expect(statuses(await Promise.all(others))).toEqual([200, 200, 204]);
  await expect.poll(async () => (await post(server, 700_000)).status).toBe(201);
});

test.each([60_000, 200_000])('simultaneous uploads of %i bytes overshoot by less than a tenth', async (bytes) => {
  const database = await newDatabase();
  const server = await newServer(database, LIMITED);
  const answers = await Promise.all(repeat(60, () => post(server, bytes)));
  expect([...new Set(statuses(answers))]).toEqual([201, 507]);
  expect(await held(database)).toBeGreaterThan(LIMIT * 0.6);
  expect(await held(database)).toBeLessThan(LIMIT * 1.1);
});

test('a body whose statement is still waiting stays counted', async () => {
  const database = await newDatabase();
  const server = await newServer(database, LIMITED);
  const { log, secrets: store } = server.services;
  // A gauge beside the server's own, since only a gauge tells when its count has begun.
  const gauge = await watchBound(storedBytesBound(store.db, LIMIT), { db: store.db, log, sweepInterval: 1 });
  onTestFinished(gauge.stop);
  const waiting = () => database.sql`
    select from pg_locks join pg_database d on d.oid = database
    where datname = current_database() and relation = 'secrets'::regclass and not granted`;
  let first;
  await database.sql.begin(async (transaction) => {
    await transaction`lock secrets in share mode`;
    first = post(server, 800_000);
    await expect.poll(waiting).not.toHaveLength(0);
    gauge.add(800_000);
    await expect.poll(() => gauge.recount() !== undefined).toBe(true);
    // The count has begun, and in the time of a statement could have ended, if it didn't wait.
    expect(await held(database)).toBe(0);
    expect(gauge.usage().used).toBeGreaterThan(800_000);
    expect(store.quota.used()).toBeGreaterThan(800_000);
  });
  expect((await first).status).toBe(201);
});

test('what other nodes store counts, and a body does until its retry window has closed', async () => {
  const database = await newDatabase();
  const server = await newServer(database, LIMITED);
  const unlimited = await newServer(database);
  const made = await unlimited.create({ secret: 'x'.repeat(800_000) });
  await unlimited.read(made, newKey());
  const { quota } = (await newServer(database, LIMITED)).services.secrets;
  expect([quota.used(), quota.limit()]).toEqual([await held(database), LIMIT]);
  await expect.poll(server.services.secrets.quota.used).toBe(await held(database));
  expectProblem(await post(server, 200_000), 507, 'storage_full');

  await database.age(made, 60 + 98);
  await expect.poll(async () => (await post(server, 200_000)).status).toBe(201);
  expect(unlimited.services.secrets.quota).toBeUndefined();
});

test('uploads that wait for their hashes are not forgotten by a count', async () => {
  const database = await newDatabase();
  const server = await newServer(database, { ...LIMITED, CODE_COST: 'standard' }, { hashesRunning: 1 });
  const answers = [];
  for (let count = 0; count < 40; count++) {
    answers.push(server.post({ secret: 'x'.repeat(200_000), passphrase: 'slow' }));
    await new Promise((resolve) => setTimeout(resolve, 15));
  }
  expect([...new Set(statuses(await Promise.all(answers)))]).toEqual([201, 507]);
  expect(await held(database)).toBeLessThan(LIMIT * 1.1);
});

test("a request's message counts", async () => {
  const database = await newDatabase();
  await (await newServer(database)).request({ message: 'x'.repeat(2000) });
  expect((await newServer(database, LIMITED)).services.secrets.quota.used()).toBeGreaterThan(2000);
});

test('undelivered events count, so that a dead receiver stops creates before it fills the disk', async () => {
  const database = await newDatabase();
  const unlimited = await newServer(database);
  const server = await newServer(database, { ...LIMITED, MAX_STORED_BYTES: '10000' });
  await database.sql`insert into notify_channels values ('webhook')`;
  for (let count = 0; count < 13; count++) await unlimited.read(await unlimited.create());
  await expect.poll(server.services.secrets.quota.used).toBeGreaterThanOrEqual(10_000);
  expectProblem(await post(server, 1), 507, 'storage_full');
  await database.sql`delete from notify_outbox`;
  await expect.poll(async () => (await post(server, 1)).status).toBe(201);
});
