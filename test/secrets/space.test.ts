import { expect, onTestFinished, test, vi } from 'vitest';
import { watchBound } from '../../src/limits/space/gauge.ts';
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
  const small = [];
  for (let count = 0; count < 3; count++) small.push(await server.create({ secret: 'x'.repeat(65_536) }));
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
  const { db, quota } = server.services.secrets;
  const settled = vi.spyOn(db, 'settled');
  let first;
  await database.sql.begin(async (transaction) => {
    await transaction`lock secrets in share mode`;
    first = post(server, 800_000);
    await expect.poll(database.blocked).toBe(1);
    // One call follows the body's own statement, and the other begins a measurement.
    await expect.poll(() => settled.mock.calls.length).toBeGreaterThanOrEqual(2);
    expect(await held(database)).toBe(0);
    expect(quota.used()).toBeGreaterThan(800_000);
  });
  expect((await first).status).toBe(201);
});

test('bytes that are stored during a measurement are counted once, whether or not it sees them', async () => {
  const { log, secrets } = (await newServer(await newDatabase())).services;
  for (const seen of [0, 300]) {
    let gauge;
    let counts = 0;
    async function count() {
      if (++counts === 2) gauge.add(300);
      if (counts === 3) await new Promise(() => {});
      return { used: counts === 2 ? seen : 0, limit: LIMIT };
    }
    gauge = await watchBound({ name: 'a limit', overhead: 0, count }, { db: secrets.db, log, sweepInterval: 0.02 });
    onTestFinished(gauge.stop);
    await expect.poll(() => counts).toBe(3);
    expect(gauge.usage().used).toBe(300);
  }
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
