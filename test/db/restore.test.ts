// A database that was restored to an earlier state is detected, and one that wasn't causes no false alarm.
import { randomBytes } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { newKey } from '../support/api.ts';
import { eitherOf, newPostgres, pg } from '../support/postgres.ts';
import { MAIN, run } from '../support/process.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { partsIn, putFile, streaming, uploaded } from '../support/uploads.ts';
import { expectToServe } from './support.ts';

const readonce = ({ url }, ...args) =>
  run(process.execPath, [MAIN, ...args], { cwd: newFolder(), env: { DATABASE_URL: url } });
const logOf = ({ lines }) => JSON.stringify(lines);

async function expectAlarm(node, spent) {
  // The first requests may meet a connection that has gone.
  await expect
    .poll(async () => {
      expectProblem(await node.read(spent), 503, 'unavailable');
      return logOf(node);
    })
    .toMatch(/readonce restored --revoke.*readonce restored --keep/);
  expect((await node.get('/readyz')).status).toBe(503);
  expect((await node.get('/healthz')).status).toBe(200);
}

async function expectNoAlarm(node) {
  await expect.poll(async () => (await node.get('/readyz')).status).toBe(200);
  await expect.poll(() => node.sweepNow().then(() => expectToServe(node))).toBeUndefined();
  expect(logOf(node)).not.toContain('readonce restored');
}

/** Reads the secret, and runs a sweep so that the restore counter is incremented. */
async function spend(node, made) {
  await expect.poll(async () => (await node.get('/readyz')).status).toBe(200);
  const key = newKey();
  await expect.poll(async () => (await node.read(made, key)).status).toBe(200);
  await expect.poll(() => node.sweepNow()).toBeUndefined();
}

describe('with a lower counter', () => {
  const goBack = ({ sql }) => sql`update timeline set counter = 0`;

  test('a node that never saw the higher one refuses too, once another has noticed', async () => {
    const database = await newDatabase();
    const witness = await newServer(database);
    const made = await witness.create();
    await goBack(database);
    await expect(witness.sweepNow()).rejects.toThrow('restored to an earlier state');

    const newcomer = await newServer(database);
    await expectAlarm(newcomer, made);
    expectProblem(await newcomer.post({ secret: 'x' }), 503, 'unavailable');
    expect((await newcomer.status(made)).views).toBe(0);
  });

  test("a secret that the copy doesn't have gets 503, since it may be whole elsewhere", async () => {
    const database = await newDatabase();
    const node = await newServer(database);
    await node.create();
    const later = await node.create();
    await database.sql`delete from secrets where id = ${later.id}`;
    await goBack(database);
    expectProblem(await node.read(later), 503, 'unavailable');
  });

  test('--keep serves the copy, on every node and without a restart', async () => {
    const database = await newDatabase();
    const nodes = [await newServer(database), await newServer(database)];
    const made = await nodes[0].create({ secret: 'kept', max_views: 2 });
    await goBack(database);
    await expectAlarm(nodes[0], made);
    expect((await readonce(database, 'restored')).code).toBe(2);
    expect((await readonce(database, 'restored', '--keep')).code).toBe(0);
    for (const node of nodes) expect((await node.read(made)).json).toEqual({ secret: 'kept' });
  });

  test('--revoke ends secrets, requests and retry windows', async () => {
    const database = await newDatabase();
    const node = await newServer(database);
    const pending = await node.create();
    const asked = await node.request();
    const replayable = await node.create();
    const key = newKey();
    await node.read(replayable, key);
    await goBack(database);
    expectProblem(await node.read(replayable, key), 503, 'unavailable');

    expect((await readonce(database, 'restored', '--revoke')).stdout).toMatch(/^Revoked 3 /);
    expect(await node.status(pending)).toMatchObject({ state: 'revoked', revoked_by: 'operator' });
    expect((await node.fill(asked)).status).toBe(404);
    expect((await node.read(replayable, key)).status).toBe(404);
    await expectToServe(node);
  });

  test('--revoke ends open uploads, which may have become secrets since', async () => {
    const database = await newDatabase();
    const node = await newServer(database, { FILE_STORE: newFolder() });
    const { fields } = await uploaded(node, randomBytes(1000));
    await readonce(database, 'restored', '--revoke');
    expectProblem(await node.post(fields), 400, 'invalid_request', /upload is unknown/);
  });

  test('a copy that can open nothing is served', async () => {
    const database = await newDatabase();
    const node = await newServer(database);
    await node.read(await node.create());
    await goBack(database);
    await node.sweepNow();
    await expectToServe(node);
    expect(logOf(node)).toContain('holds no readable secret');
  });
});

describe.runIf(tool('initdb'))("with PostgreSQL's own tools", () => {
  test('a dump that is restored under a running node is noticed', async () => {
    const postgres = await newPostgres();
    const node = await newServer(postgres);
    const made = await node.create();
    const dump = await pg('pg_dump', ['--clean', '--if-exists', postgres.url]);
    await spend(node, made);

    await pg('psql', ['--set=ON_ERROR_STOP=1', postgres.url], dump);
    await expectAlarm(node, made);
    await readonce(postgres, 'restored', '--revoke');
    expect((await node.read(made)).status).toBe(404);
  });

  test('a copied folder is noticed by the file store, though no node outlived it, and no part is deleted', async () => {
    const postgres = await newPostgres();
    const settings = { FILE_STORE: newFolder() };
    const before = await newServer(postgres, settings);
    const made = await before.create();
    const copy = await postgres.copyFolder();
    await spend(before, made);
    await putFile(before, randomBytes(1000));
    await before.stop();

    await postgres.stop();
    await postgres.start(copy);
    const after = await newServer(postgres, settings);
    await expectAlarm(after, made);
    await expect(after.sweepNow()).rejects.toThrow('restored to an earlier state');
    expect(partsIn(settings.FILE_STORE)).toHaveLength(1);

    await readonce(postgres, 'restored', '--revoke');
    await after.sweepNow();
    expect((await after.read(made)).status).toBe(404);
    expect(partsIn(settings.FILE_STORE)).toEqual([]);
  });

  test('an asynchronous standby that had fallen behind is noticed once it is promoted', async () => {
    const primary = await newPostgres();
    const standby = await primary.newStandby();
    const node = await newServer(eitherOf(primary, standby));
    const made = await node.create();
    await expect.poll(() => standby.query('select from secrets')).toHaveLength(1);
    await standby.stop();
    await spend(node, made);

    await primary.crash();
    await standby.start();
    await standby.promote();
    await expectAlarm(node, made);
  });

  test("a crash and the manual's move raise no alarm", async () => {
    const postgres = await newPostgres();
    const settings = { FILE_STORE: newFolder() };
    const before = await newServer(postgres, settings);
    const file = randomBytes(1000);
    const large = await putFile(before, file);
    await before.sweepNow();
    await postgres.crash();
    await postgres.start();
    await expectNoAlarm(before);

    await before.stop();
    await postgres.query('create database moved');
    const moved = { url: postgres.url.replace(/postgres$/, 'moved') };
    await pg('psql', ['--set=ON_ERROR_STOP=1', moved.url], await pg('pg_dump', [postgres.url]));
    await readonce(moved, 'restored', '--keep');
    const after = await newServer(moved, settings);
    await expectNoAlarm(after);
    expect((await after.read(large, streaming())).bytes.equals(file)).toBe(true);
  });
});

describe('with a counter that someone has put into the file store', () => {
  test.each([
    ['a node has read it, and the command lacks FILE_STORE', true],
    ['no node has read it yet', false],
  ])('`restored --keep` restores service if %s', async (_, noticed) => {
    const database = await newDatabase();
    const FILE_STORE = newFolder();
    const node = await newServer(database, { FILE_STORE });
    const [made, spent] = [await node.create(), await node.create()];
    await node.sweepNow();
    const counters = `${FILE_STORE}/${readdirSync(FILE_STORE)[0]}/counter`;
    writeFileSync(`${counters}/999999999999999`, '');
    if (noticed) {
      await node.sweepNow();
      await expectAlarm(node, made);
    }

    const env = { DATABASE_URL: database.url, ...(!noticed && { FILE_STORE }) };
    expect((await run(process.execPath, [MAIN, 'restored', '--keep'], { cwd: newFolder(), env })).code).toBe(0);
    for (const _ of 'abc') await node.sweepNow();
    expect([(await node.read(spent)).status, readdirSync(counters).length]).toEqual([200, 2]);

    // The store still notices a real restore afterwards.
    await database.sql`update timeline set counter = counter - 1`;
    await expectAlarm(await newServer(database, { FILE_STORE }), made);
  });
});
