// The sweep's jobs don't depend on each other, and a wrong clock deletes no record.
import { expect, onTestFinished, test, vi } from 'vitest';
import { sweepEndedSessions } from '../../src/access/ended-sessions.ts';
import { deleteExpiredEvents, disableUnusedChannel } from '../../src/events/outbox.ts';
import { createJobRunner } from '../../src/server/jobs.ts';
import { bearer, newKey } from '../support/api.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { partsIn, putFile } from '../support/uploads.ts';

const DAY = 86_400;
const TRAIL = { AUDIT_RETENTION: '30d', NAMED_API_KEYS: 'root:key', ADMINS: 'key:root' };
const ADMIN = bearer('key');
const entriesOf = async (node) => (await node.get('/audit', ADMIN)).json.entries;

test('a job with an endless backlog, and one that fails, leave the others their turn in every sweep', async () => {
  const { db } = (await newServer(await newDatabase())).services.secrets;
  const stopper = new AbortController();
  onTestFinished(() => stopper.abort());
  const [swept, failed] = [[], []];
  const jobs = {
    endless: (sql, limit) => sql`select from generate_series(1, ${limit})`,
    broken: (sql) => sql`select from nowhere`,
    quick: (sql) => sql`select`,
  };
  const hooks = { signal: stopper.signal, onSwept: (job) => swept.push(job), onFailed: (job) => failed.push(job) };
  const runner = createJobRunner(db, jobs, hooks);
  for (const _ of 'abc') await runner.runEach();
  expect([swept.filter((job) => job === 'quick').length, failed]).toEqual([3, ['broken', 'broken', 'broken']]);
  await expect.poll(() => swept.length).toBeGreaterThan(20);
});

test("secrets expire and files go while the trail's table is locked", async () => {
  const database = await newDatabase();
  const FILE_STORE = newFolder();
  const node = await newServer(database, { AUDIT_RETENTION: '30d', FILE_STORE });
  const made = await putFile(node, Buffer.from('a file'), '?expires_in=10');
  await database.age(made, 11);
  await database.sql.begin(async (sql) => {
    await sql`lock table audit_entries`;
    await node.sweepNow();
  });
  expect([(await database.row(made)).state, partsIn(FILE_STORE)]).toEqual(['expired', []]);
  expect(node.lines).toContainEqual(expect.objectContaining({ msg: "can't sweep audit_entries" }));
});

test('everything works while all tables are published', async () => {
  const database = await newDatabase();
  await database.sql`create publication everything for all tables`;
  const node = await newServer(database, { ...TRAIL, RATE_LIMIT: '99/1m', RATE_LIMIT_STORE: 'postgres' });
  const made = await node.create(undefined, ADMIN);
  await node.read(made, newKey());
  await database.age(made, 8 * DAY);
  await node.sweepNow();
  expect([await database.count(), (await entriesOf(node)).length]).toEqual([0, 2]);
  expect(node.lines.filter(({ msg }) => /can't/.test(msg))).toEqual([]);
  expect(await database.sql`select from reads`).toHaveLength(0);
});

test("receipts and the trail stay while the database's clock is far from the node's, and the log says why", async () => {
  const database = await newDatabase();
  const node = await newServer(database, TRAIL);
  const made = await node.create(undefined, ADMIN);
  await node.read(made);
  await node.sweepNow();

  // To the database, 40 days have passed, and to the node none.
  await database.age(made, 40 * DAY);
  await database.sql`update audit_entries set time = time - interval '40 days'`;
  const { now } = Date;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() - 40 * DAY * 1000);
  await node.sweepNow().finally(() => clock.mockRestore());
  expect([await database.count(), (await entriesOf(node)).length]).toEqual([1, 2]);
  expect(node.lines).toContainEqual(
    expect.objectContaining({ cause: expect.stringContaining('differ by over an hour') }),
  );

  await node.sweepNow();
  expect([await database.count(), (await entriesOf(node)).length]).toEqual([0, 0]);
});

test("sign-outs, channels and undelivered events stay too while the database's clock is ahead", async () => {
  const database = await newDatabase();
  const { sql } = database;
  const node = await newServer(database);
  await sql`insert into notify_channels values ('webhook', now())`;
  await node.create();
  // The node's own sweep has the right clock, and would delete the rows.
  await node.stop();
  await sql`update notify_channels set seen_at = now() - interval '40 days'`;
  await sql`update notify_outbox set queued_at = now() - interval '40 days'`;
  await sql`insert into ended_sessions values ('cookie', now() - interval '39 days')`;
  const tables = ['ended_sessions', 'notify_channels', 'notify_outbox'];
  const counts = () => Promise.all(tables.map(async (table) => (await sql`select from ${sql(table)}`).length));
  const jobs = [sweepEndedSessions, deleteExpiredEvents('webhook'), disableUnusedChannel('webhook')];
  const runJobs = () => Promise.all(jobs.map((job) => job(sql, 10)));

  const { now } = Date;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() - 40 * DAY * 1000);
  await runJobs().finally(() => clock.mockRestore());
  expect(await counts()).toEqual([1, 1, 1]);
  await runJobs();
  expect(await counts()).toEqual([0, 0, 0]);
});

test('an entry is deleted by its time, even if a jump of the clock has raised its id', async () => {
  const database = await newDatabase();
  const node = await newServer(database, TRAIL);
  await database.sql`update audit_state set last_id = extract(epoch from now() + interval '400 days') * 1000000`;
  await node.create(undefined, ADMIN);
  expect(await entriesOf(node)).toHaveLength(1);
  await database.sql`update audit_entries set time = time - interval '31 days'`;
  await node.sweepNow();
  expect(await entriesOf(node)).toEqual([]);
});
