// A kill or a full disk at any step of a rotation loses no secret, and is never taken for a restore.
import { rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freeBytes } from '../../src/db/embedded/ballast.ts';
import { repeat } from '../support/api.ts';
import { keyFilesIn, newDataDir, newEmbeddedProcess, newEmbeddedServer } from '../support/embedded.ts';
import { newFolder, newProcess } from '../support/setup.ts';
import { newTmpfs } from '../support/volume.ts';

/** Kills its process just after the nth change to a key file or a marker, which is also just before the next step. */
const KILLER = `
  import fs from 'node:fs/promises';
  import { syncBuiltinESMExports } from 'node:module';
  let left = Number(process.env.KILL_AT);
  const count = (path) => /\\/(keys\\/|location-)/.test(path) && --left === 0 && process.kill(process.pid, 'SIGKILL');
  for (const name of ['writeFile', 'rename', 'rm']) {
    const real = fs[name];
    fs[name] = async (path, ...rest) => {
      if (name !== 'rename') count(path);
      await real(path, ...rest);
      if (name !== 'rm') count(path);
    };
  }
  syncBuiltinESMExports();`;

test('a node is killed at each step of renewing its marker and its key', async () => {
  const DATA_DIR = newDataDir();
  const killer = `${newFolder()}/killer.mjs`;
  writeFileSync(killer, KILLER);
  const first = await newEmbeddedServer(DATA_DIR);
  const made = await first.create({ secret: 'kept', max_views: 100 });
  await first.stop();

  let kills = 0;
  for (;;) {
    const [old] = keyFilesIn(DATA_DIR);
    const doomed = newProcess({ DATA_DIR, NODE_OPTIONS: `--import ${killer}`, KILL_AT: `${kills + 1}` });
    const wasKilled = () => doomed.child.signalCode === 'SIGKILL';
    await expect.poll(() => wasKilled() || !keyFilesIn(DATA_DIR).includes(old)).toBe(true);
    if (!wasKilled()) break;
    kills++;

    const node = await newEmbeddedServer(DATA_DIR);
    expect([(await node.read(made)).json, keyFilesIn(DATA_DIR).length], `kill ${kills}`).toEqual([
      { secret: 'kept' },
      1,
    ]);
    await node.stop();
  }
  expect(kills).toBeGreaterThanOrEqual(9);
});

const mountable = Boolean(newTmpfs('size=1m'));

test.runIf(mountable)('a rotation pauses on a full disk, and goes on once there is space', async () => {
  const volume = newTmpfs('size=260m');
  const DATA_DIR = `${volume}/data`;
  const node = await newEmbeddedProcess(DATA_DIR, { SWEEP_INTERVAL: '1s' });
  const [first, second, ...others] = await Promise.all(repeat(20, () => node.create()));
  const [old] = keyFilesIn(DATA_DIR);

  // This leaves less than the database's reserves.
  writeFileSync(`${volume}/other`, Buffer.alloc(freeBytes(volume) - 12_000_000));
  expect((await node.read(first)).status).toBe(200);
  await expect.poll(() => node.stdout).toContain('rotating the server key has paused');
  expect([(await node.read(second)).status, keyFilesIn(DATA_DIR).includes(old)]).toEqual([200, true]);

  rmSync(`${volume}/other`);
  await expect.poll(() => keyFilesIn(DATA_DIR)).not.toContain(old);
  for (const made of others) expect((await node.read(made)).status).toBe(200);
});

test.runIf(mountable)("a node that can't write a new key or marker keeps the old ones, and serves", async () => {
  const volume = newTmpfs('size=260m,nr_inodes=3000');
  const DATA_DIR = `${volume}/data`;
  const node = await newEmbeddedServer(DATA_DIR);
  const [spent, ...kept] = await Promise.all(repeat(3, () => node.create()));
  await node.read(spent);
  const before = keyFilesIn(DATA_DIR);

  expect(() => repeat(3000, (index) => writeFileSync(`${volume}/${index}`, ''))).toThrow('ENOSPC');
  await expect(node.rotation.rotateNow()).rejects.toThrow('ENOSPC');
  await node.services.secrets.restoreGuard.advance();
  expect([keyFilesIn(DATA_DIR), (await node.get('/readyz')).status]).toEqual([before, 200]);
  expect((await node.read(kept[0])).status).toBe(200);

  for (const index of repeat(100, String)) rmSync(`${volume}/${index}`);
  await node.rotation.rotateNow();
  expect([keyFilesIn(DATA_DIR).includes(before[0]), (await node.read(kept[1])).status]).toEqual([false, 200]);
});
