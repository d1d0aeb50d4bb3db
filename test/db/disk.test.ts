// The embedded database on a small volume. Mounting one takes root, or is skipped.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { freeBytes, MIB } from '../../src/db/embedded/ballast.ts';
import { api, multipart, newKey, repeat, statuses } from '../support/api.ts';
import { pool } from '../support/pool.ts';
import { expectProblem, newProcess } from '../support/setup.ts';
import { partsIn, streaming } from '../support/uploads.ts';
import { newTmpfs } from '../support/volume.ts';

const newVolume = (megabytes = 260) => newTmpfs(`size=${megabytes}m`);
const mountable = Boolean(newVolume());
if (!mountable) console.log("Skipping the tests of a full disk, since a tmpfs can't be mounted here.");
const FILE = randomBytes(5_000_000);
const upload = (server, bytes = FILE) => server.post(...multipart(['name="secret"; filename="f"', bytes]));
const download = async (server, made, key) => Buffer.from((await server.read(made, key)).json.secret, 'base64');

async function serve(volume, more) {
  const running = newProcess({ DATA_DIR: `${volume}/data`, SWEEP_INTERVAL: '1s', ...more });
  return Object.assign(running, api(await running.listening));
}

function fillUp(volume, name) {
  try {
    writeFileSync(`${volume}/${name}`, Buffer.alloc(freeBytes(volume) + 1_000_000));
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
}

test.runIf(mountable)(
  'uploads that would fill the disk get 507, and all else works, also after a restart',
  async () => {
    const volume = newVolume();
    let server = await serve(volume);
    const answers = [];
    for (let round = 0; round < 8; round++) answers.push(...(await Promise.all(repeat(4, () => upload(server)))));
    expect([...new Set(statuses(answers))]).toEqual([201, 507]);
    expectProblem(await upload(server, Buffer.concat([FILE, FILE])), 507, 'storage_full');
    const made = answers.filter(({ status }) => status === 201).map(({ json }) => json);
    expect(made.length).toBeGreaterThan(4);
    expect(server.stdout).toMatch(/"warn".*full/);
    // This row is at the end of the table, and so prevents a vacuum from returning any space to the disk.
    const last = await server.create({ secret: 'x'.repeat(60_000) });

    await server.stop('SIGKILL');
    server = await serve(volume);
    expect((await download(server, made[0])).equals(FILE)).toBe(true);
    expect(statuses(await Promise.all(made.slice(1).map(server.revoke)))).toEqual(repeat(made.length - 1, () => 204));
    for (let again = 1; again < made.length - 1; again++)
      await expect.poll(async () => (await upload(server)).status).toBe(201);
    expect((await server.read(last)).status).toBe(200);
    expect(server.stdout).not.toMatch(/has stopped/);
    await server.stop();
  },
);

test.runIf(mountable)('all that a disk holds can be revoked at once, however far checkpoints fall behind', async () => {
  const volume = newVolume(400);
  const server = await serve(volume);
  const made = [];
  for (let answer = await upload(server); answer.status === 201; answer = await upload(server)) made.push(answer.json);
  expect(made.length).toBeGreaterThan(12);

  // After a checkpoint, the first change to each page writes all of it to the WAL.
  const sql = pool(`postgres://readonce@/postgres?host=${volume}/data/postgres`, { max: 1 });
  await sql`checkpoint`;
  const [{ pid }] = await sql`select pid from pg_stat_activity where backend_type = 'checkpointer'`;
  await sql.end();
  process.kill(pid, 'SIGSTOP');
  const answers = await Promise.all(made.map(server.revoke));
  spawnSync('kill', ['-CONT', `${pid}`]);
  expect(statuses(answers)).toEqual(repeat(made.length, () => 204));
  expect(server.stdout).not.toMatch(/has stopped/);
  await server.stop();
});

test.runIf(mountable)('large files leave the database its room, and give theirs back', async () => {
  const volume = newVolume();
  const server = await serve(volume);
  const put = () => server.call('PUT', '/files/f', FILE);
  const made = [];
  for (let answer = await put(); answer.status === 201; answer = await put()) made.push(answer.json);
  expect(made.length).toBeGreaterThan(2);
  const parts = partsIn(`${volume}/data/files`).length;
  // Without a length, a file is refused only once some of it has been stored. This one is far too large, because parts
  // that are written at the same time are checked against the same free space, so a file that almost fits may pass.
  const chunked = await server.call('PUT', '/files/f', Buffer.concat([FILE, FILE]), { 'transfer-encoding': 'chunked' });
  expectProblem(chunked, 507, 'storage_full');
  await expect.poll(() => partsIn(`${volume}/data/files`).length).toBe(parts);

  expect((await server.read(await server.create())).status).toBe(200);
  expect((await server.read(made[0], streaming())).bytes.equals(FILE)).toBe(true);
  expect(statuses(await Promise.all(made.slice(1, 3).map(server.revoke)))).toEqual([204, 204]);
  await expect.poll(async () => (await put()).status).toBe(201);
  await server.stop();
});

test.runIf(mountable)('on a disk that something else fills, secrets are read and creates resume', async () => {
  const volume = newVolume();
  let server = await serve(volume);
  const made = (await Promise.all(repeat(3, () => upload(server)))).map(({ json }) => json);
  fillUp(volume, 'other');
  expectProblem(await server.post({ secret: 'x' }), 507, 'storage_full');
  // The free space comes from the halved ballast file, unless a checkpoint has just freed a segment of the WAL.
  await expect.poll(() => freeBytes(volume)).toBeGreaterThanOrEqual(8 * MIB);
  // If PostgreSQL needed a new segment before that, it has stopped, and is starting again.
  const key = newKey();
  await expect.poll(async () => (await server.read(made[0], key)).status).not.toBe(503);
  expect((await download(server, made[0], key)).equals(FILE)).toBe(true);

  // The other program takes the freed space too.
  await server.stop();
  fillUp(volume, 'more');
  const earlierLog = server.stdout;
  server = await serve(volume);
  expect(earlierLog + server.stdout).toMatch(/"warn".*DATA_DIR.*is nearly full, so/);
  expect((await download(server, made[1])).equals(FILE)).toBe(true);
  expect((await server.revoke(made[2])).status).toBe(204);

  for (const name of ['other', 'more']) rmSync(`${volume}/${name}`);
  await expect.poll(async () => (await upload(server)).status).toBe(201);
  await expect.poll(() => statSync(`${volume}/data/ballast`).size).toBe(64 * MIB);
  await server.stop();

  // A folder of release 1.x that had already given up its ballast.
  rmSync(`${volume}/data/ballast`);
  writeFileSync(`${volume}/data/last-reserve`, Buffer.alloc(32 * MIB));
  fillUp(volume, 'other');
  server = await serve(volume);
  expect([(await server.status(made[2])).state, existsSync(`${volume}/data/last-reserve`)]).toEqual(['revoked', false]);
  await server.stop();
});

test.runIf(mountable)('a disk that small secrets have filled takes creates again once they have ended', async () => {
  const volume = newVolume();
  const server = await serve(volume, { MAX_SECRET_BYTES: '2000' });
  const sql = pool(`postgres://readonce@/postgres?host=${volume}/data/postgres`, { max: 1 });
  const create = async () => (await server.post({ secret: 'x' })).status;
  // Insert directly into the table, because this many requests would take minutes, but no faster than checkpoints can
  // follow.
  while ((await create()) === 201) {
    await sql`
      insert into secrets (id, expires_at, max_views, manage_token_hash, header, wrapped_key, body)
      select gen_random_uuid(), now() + interval '1h', 1, ${randomBytes(32)}, ${randomBytes(55)}, ${randomBytes(61)}, ${randomBytes(1054)}
      from generate_series(1, 1000)`;
    await sql`checkpoint`;
    await sleep(100);
  }
  const endSome = () => sql`
    update secrets set state = 'revoked', ended_at = now(), header = null, wrapped_key = null, body = null
    where id in (select id from secrets where ended_at is null limit 2000)`;
  while ((await endSome()).count > 0) await sql`checkpoint`;
  await expect.poll(create).toBe(201);
  await sql.end();
  await server.stop();
});
