// Restores that no node has lived through, without a file store's counter, and the changes that must not look like one.
import { execFileSync } from 'node:child_process';
import { readdirSync, renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { markersIn } from '../../src/db/embedded/index.ts';
import { createLocation } from '../../src/db/location.ts';
import { embeddedUrl, newDataDir, newEmbeddedProcess, newEmbeddedServer, operate } from '../support/embedded.ts';
import { eitherOf, newPostgres, pg, programFolder } from '../support/postgres.ts';
import { expectProblem, newFolder, newServer, SERVER_KEY } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { uploaded } from '../support/uploads.ts';
import { expectToServe } from './support.ts';

const NO_STORE = { FILE_STORE: 'off' };
const shell = (script, ...args) => execFileSync('sh', ['-ec', script, 'sh', ...args]);

async function expectToWait(node, made, advice = /readonce restored --keep.*readonce restored --revoke/) {
  for (const answer of [await node.read(made), await node.post({ secret: 'x' }), await node.get('/readyz')]) {
    expectProblem(answer, 503, 'unavailable');
  }
  const [said] = node.lines.filter(({ level }) => level === 'error');
  expect(JSON.stringify(said)).toMatch(advice);
}

async function expectNoAlarm(node, made) {
  expect((await node.read(made)).json).toEqual({ secret: 'the secret' });
  expect(JSON.stringify(node.lines)).not.toContain('restored');
}

describe('the embedded database', () => {
  const COPY = 'cp -a "$1" "$2"';
  /** For each way: how the backup at $2 is made of the folder at $1, and how it is put back. */
  const WAYS = {
    cp: [COPY, 'rm -r "$1"; cp -a "$2" "$1"'],
    'cp over the folder': [COPY, 'cp -a "$2/." "$1"'],
    'tar over the folder': ['tar -C "$1" -cf "$2" .', 'tar -C "$1" -xf "$2"'],
    'rsync over the folder': [COPY, 'rsync -a --inplace --ignore-times "$2/" "$1"'],
    'a rename of the copy': [COPY, 'rm -r "$1"; mv "$2" "$1"'],
    'cp of the folder postgres alone': [COPY, 'rm -r "$1/postgres"; cp -a "$2/postgres" "$1"'],
  };

  test.for(Object.keys(WAYS))('a backup that is put back by %s is not served', async (way, { skip }) => {
    skip(way.startsWith('rsync') && !tool('rsync'));
    const [DATA_DIR, backup] = [newDataDir(), newDataDir()];
    const first = await newEmbeddedServer(DATA_DIR, NO_STORE);
    const made = await first.create();
    await first.stop();
    shell(WAYS[way][0], DATA_DIR, backup);
    const second = await newEmbeddedServer(DATA_DIR, NO_STORE);
    await expectNoAlarm(second, made);
    await second.stop();

    shell(WAYS[way][1], DATA_DIR, backup);
    const third = await newEmbeddedServer(DATA_DIR, NO_STORE);
    // Without its folder of keys, the backup may also need a key that has been destroyed since.
    await expectToWait(third, made, way.endsWith('alone') ? /readonce restored --revoke/ : undefined);
    expect((await operate({ DATA_DIR }, 'restored', '--revoke')).stdout).toMatch(/^Revoked 1 /);
    expect((await third.read(made)).status).toBe(404);
    await expectToServe(third);
  });

  test.each([
    ['stopped', (node) => node.stop()],
    ['swept', (node) => node.sweepNow()],
  ])('a copy of a running node lacks the marker once that node has %s', async (_, next) => {
    const DATA_DIR = newDataDir();
    const node = await newEmbeddedServer(DATA_DIR, NO_STORE);
    const markers = () => readdirSync(DATA_DIR).filter((name) => name.startsWith('location-'));
    const before = markers();
    await next(node);
    expect([before.length, markers().length, markers().includes(before[0])]).toEqual([1, 1, false]);
  });

  test('a moved folder is served after --keep, and a copy that is made then is detected too', async () => {
    const [origin, DATA_DIR, backup] = [newDataDir(), newDataDir(), newDataDir()];
    const first = await newEmbeddedServer(origin);
    const made = await first.create();
    await first.stop();
    shell(COPY, origin, DATA_DIR);
    // A refusal outlasts a restart.
    for (const _ of 'ab') {
      const node = await newEmbeddedServer(DATA_DIR);
      await expectToWait(node, made);
      await node.stop();
    }

    expect((await operate({ DATA_DIR }, 'restored', '--keep')).code).toBe(0);
    shell(COPY, DATA_DIR, backup);
    await expectNoAlarm(await newEmbeddedServer(DATA_DIR), made);
    await expectToWait(await newEmbeddedServer(backup), made);
  });

  test('a copy is served if it holds nothing that can be opened, and an open upload can be', async () => {
    const [origin, empty, uploading] = [newDataDir(), newDataDir(), newDataDir()];
    const first = await newEmbeddedServer(origin);
    const made = await first.create();
    await first.read(made);
    await first.stop();
    shell(COPY, origin, empty);
    const second = await newEmbeddedServer(empty);
    await expectToServe(second);

    await uploaded(second, Buffer.from('a file'));
    await second.stop();
    shell(COPY, empty, uploading);
    await expectToWait(await newEmbeddedServer(uploading), made);
  });

  test("a kill, a rename, chown, chmod, touch and an operator's command raise no alarm", async () => {
    const [origin, DATA_DIR] = [newDataDir(), newDataDir()];
    const killed = await newEmbeddedProcess(origin, NO_STORE);
    const made = await killed.create({ secret: 'the secret', max_views: 2 });
    await killed.stop('SIGKILL');
    const second = await newEmbeddedServer(origin, NO_STORE);
    await expectNoAlarm(second, made);
    await second.stop();

    renameSync(origin, DATA_DIR);
    const owner = process.getuid() === 0 ? '54321:54321' : `${process.getuid()}`;
    shell('chown -R "$2" "$1"; chmod -R go-w "$1"; find "$1" -exec touch {} +', DATA_DIR, owner);
    expect((await operate({ DATA_DIR }, 'takedown', '--creator', 'nobody')).code).toBe(0);
    await expectNoAlarm(await newEmbeddedServer(DATA_DIR, NO_STORE), made);
  });

  test('a marker that another process replaces during a check raises no alarm', async () => {
    const DATA_DIR = newDataDir();
    const { db } = (await newEmbeddedServer(DATA_DIR, NO_STORE)).services.secrets;
    const markers = markersIn(DATA_DIR);
    const other = createLocation(db, markers);
    const interruptions = [other.renew];
    async function isIntact(marker) {
      await interruptions.pop()?.();
      return markers.isIntact(marker);
    }
    const { change, record } = await createLocation(db, { ...markers, isIntact }).look();
    await other.renew();
    expect([change, await record(), (await other.look()).change]).toEqual(['none', false, 'none']);
  });

  test('a marker is intact if no birth time was recorded for it, and not if it has another', async () => {
    const DATA_DIR = newDataDir();
    await (await newEmbeddedServer(DATA_DIR, NO_STORE)).stop();
    const markers = markersIn(DATA_DIR);
    const [name, born] = (await markers.create()).marker.split(' ');
    const verdicts = await Promise.all([born, 0, 1].map((time) => markers.isIntact(`${name} ${time}`)));
    expect(verdicts).toEqual([true, true, born === '0']);
  });

  test.runIf(tool('initdb'))('it is moved to a database of your own with SERVER_KEYS, rewrap and --keep', async () => {
    const DATA_DIR = newDataDir();
    const first = await newEmbeddedServer(DATA_DIR);
    const made = await first.create();
    await first.stop();
    const settings = { DATA_DIR, SERVER_KEYS: SERVER_KEY };
    await newEmbeddedServer(DATA_DIR, settings);
    await operate(settings, 'rewrap');
    const dump = execFileSync(`${programFolder()}/pg_dump`, ['--no-owner', embeddedUrl(DATA_DIR)]);

    const postgres = await newPostgres();
    await pg('psql', ['--set=ON_ERROR_STOP=1', postgres.url], dump);
    await operate({ DATABASE_URL: postgres.url }, 'restored', '--keep');
    await expectNoAlarm(await newServer(postgres), made);
  });
});

describe.runIf(tool('initdb'))('a database of your own', () => {
  async function withSecret(settings) {
    const postgres = await newPostgres();
    const node = await newServer(postgres, settings);
    return { postgres, node, made: await node.create() };
  }

  async function synchronousStandbyOf(primary) {
    const standby = await primary.newStandby();
    await primary.query("alter system set synchronous_standby_names = 'standby1'");
    await primary.query('select pg_reload_conf()');
    await expect.poll(() => primary.query("select from pg_stat_replication where sync_state = 'sync'")).toHaveLength(1);
    return standby;
  }

  test('a dump is not served, whether it is restored in place, beside the original or in a new cluster', async () => {
    const { postgres, node, made } = await withSecret();
    const dump = await pg('pg_dump', ['--clean', '--if-exists', postgres.url]);
    await node.read(made);
    await node.stop();

    await postgres.query('create database beside');
    const beside = { url: postgres.url.replace(/postgres$/, 'beside') };
    for (const target of [postgres, beside, await newPostgres()]) {
      await pg('psql', ['--set=ON_ERROR_STOP=1', '--single-transaction', '--file=-', target.url], dump);
      await expectToWait(await newServer(target), made);
    }
  });

  test('a copy that was made from a template is not served, even by a node that has not swept since', async () => {
    const postgres = await newPostgres();
    await postgres.query('create database live');
    const node = await newServer({ url: postgres.url.replace(/postgres$/, 'live') });
    const made = await node.create();
    await postgres.query('alter database live allow_connections false');
    await node.services.secrets.db.sql.close();
    await postgres.query('create database backup template live');
    await postgres.query('alter database live allow_connections true');
    await expect.poll(async () => (await node.get('/readyz')).status).toBe(200);
    expect((await node.read(made)).status).toBe(200);

    await postgres.query('drop database live with (force)');
    await postgres.query('alter database backup rename to live');
    await expect.poll(() => node.services.secrets.db.assertWritable()).toBeUndefined();
    await expectToWait(node, made);
  });

  test('a recovery to a point in time is not served, also by a node that started during it', async () => {
    const { postgres, node, made } = await withSecret();
    const recovering = await postgres.newStandby();
    await recovering.query("alter system set recovery_target_name = 'before'");
    await recovering.stop();
    await postgres.query("select pg_create_restore_point('before')");
    await node.read(made);
    await node.stop();
    await recovering.start();
    await expect.poll(() => recovering.query('select where pg_is_wal_replay_paused()')).toHaveLength(1);

    const early = await newServer(recovering);
    await recovering.query('select pg_wal_replay_resume()');
    await expect.poll(() => recovering.query('select where not pg_is_in_recovery()')).toHaveLength(1);
    for (const late of [early, await newServer(recovering)]) await expectToWait(late, made);
    await operate({ DATABASE_URL: recovering.url }, 'restored', '--revoke');
    expect((await early.read(made)).status).toBe(404);
  });

  test('a node that ran through a synchronous failover admits one that started after it', async () => {
    const primary = await newPostgres();
    const standby = await synchronousStandbyOf(primary);
    const witness = await newServer(eitherOf(primary, standby));
    const made = await witness.create({ secret: 'the secret', max_views: 3 });
    await primary.crash();
    await standby.promote();

    const early = await newServer(standby);
    await expectToWait(early, made);
    await expect.poll(async () => (await witness.read(made)).status).toBe(200);
    expect(JSON.stringify(witness.lines)).not.toContain('restored');
    expect((await early.read(made)).status).toBe(200);
    await expectNoAlarm(await newServer(standby), made);
  });

  test("after a failover while no node ran, the file store's counter decides, and without one the operator", async () => {
    const primary = await newPostgres();
    const standby = await synchronousStandbyOf(primary);
    const FILE_STORE = newFolder();
    const node = await newServer(primary, { FILE_STORE });
    const made = await node.create();
    await node.sweepNow();
    await node.stop();
    await primary.crash();
    await standby.promote();

    await expectToWait(await newServer(standby), made);
    await expectNoAlarm(await newServer(standby, { FILE_STORE }), made);
  });

  test('a crash, freezing, a rewrite by VACUUM FULL and pg_upgrade raise no alarm', async () => {
    const { postgres: primary, node, made } = await withSecret();
    // pg_upgrade goes back to the first timeline, so the database begins on a later one.
    const postgres = await primary.newStandby();
    await node.stop();
    await postgres.promote();
    await operate({ DATABASE_URL: postgres.url }, 'restored', '--keep');
    await postgres.query('vacuum freeze');
    await postgres.query('vacuum full');
    await postgres.crash();
    await postgres.start();
    const again = await newServer(postgres);
    await expectToServe(again);
    await again.stop();

    await postgres.upgrade();
    await expectNoAlarm(await newServer(postgres), made);
  });

  test("a role that may not read PostgreSQL's timeline is served without it", async () => {
    const postgres = await newPostgres();
    await postgres.query('create role app login; grant all on schema public to app');
    await postgres.query('revoke execute on function pg_current_wal_lsn from public');
    const app = { url: postgres.url.replace('readonce@', 'app@') };
    const made = await (await newServer(app)).create();
    await expectNoAlarm(await newServer(app), made);
  });

  test("a recovery can't be told from a failover if the file store was put back with it", async () => {
    const [FILE_STORE, backup] = [newFolder(), newDataDir()];
    const { postgres, node, made } = await withSecret({ FILE_STORE });
    await node.sweepNow();
    const recovering = await postgres.newStandby();
    await recovering.promote();
    shell('cp -a "$1" "$2"', FILE_STORE, backup);
    await node.read(made);
    await node.sweepNow();
    await node.stop();
    await expectNoAlarm(await newServer(recovering, { FILE_STORE: backup }), made);
  });

  test("a rollback of the server's whole folder can't be detected once every node has restarted", async () => {
    const { postgres, node, made } = await withSecret();
    await node.stop();
    const copy = await postgres.copyFolder();
    const reader = await newServer(postgres);
    await reader.read(made);
    await reader.stop();
    await postgres.stop();
    await postgres.start(copy);
    await expectNoAlarm(await newServer(postgres), made);
  });
});
