// A node whose log can't be written.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { api, repeat } from '../support/api.ts';
import { freePort } from '../support/ports.ts';
import { MAIN } from '../support/process.ts';
import { newDatabase, newFolder, onCleanup, SERVER_KEY } from '../support/setup.ts';
import { newTmpfs } from '../support/volume.ts';

const database = await newDatabase();
const smallDisk = newTmpfs('size=2m');

async function serveInto(stdout) {
  const [PORT, METRICS_PORT] = [await freePort(), await freePort()];
  const env = {
    DATABASE_URL: database.url,
    SERVER_KEYS: SERVER_KEY,
    PORT,
    METRICS_PORT,
    RATE_LIMIT: 'off',
    CODE_COST: 'light',
  };
  const child = spawn(process.execPath, [MAIN, 'serve'], {
    env,
    cwd: newFolder(),
    stdio: ['ignore', stdout, 'ignore'],
  });
  const exited = once(child, 'exit');
  onCleanup(() => child.kill('SIGKILL') && exited);
  const server = api(`http://127.0.0.1:${PORT}`);
  await expect.poll(async () => (await server.get('/healthz')).status).toBe(200);

  const agent = new Agent({ keepAlive: true });
  /** Makes some more lines, and tells how many have been dropped in all. */
  async function logAndCountDropped() {
    await Promise.all(repeat(200, () => server.call('GET', '/nothing', undefined, {}, { agent })));
    const { bytes } = await api(`http://127.0.0.1:${METRICS_PORT}`).get('/metrics');
    return Number(/^readonce_log_lines_dropped_total (\d+)/m.exec(bytes)[1]);
  }
  return {
    child,
    roundTrip: async () => (await server.read(await server.create())).status,
    stop: async () => child.kill() && (await exited)[0],
    logUntilDropped: () => expect.poll(logAndCountDropped, { interval: 1, timeout: 100_000 }).toBeGreaterThan(0),
  };
}

const expectResumed = (text) =>
  expect(text.trim().split('\n').map(JSON.parse)).toContainEqual(
    expect.objectContaining({ lines: expect.any(Number), msg: expect.stringMatching(/were dropped/) }),
  );

test.runIf(process.platform === 'linux')('a node starts, serves and stops with its log on a full disk', async () => {
  const node = await serveInto(openSync('/dev/full', 'w'));
  await node.logUntilDropped();
  expect([await node.roundTrip(), await node.stop()]).toEqual([200, 0]);
});

test.runIf(smallDisk)(
  'once the disk has space again, the log goes on in whole lines and says what it lost',
  async () => {
    writeFileSync(`${smallDisk}/other`, Buffer.alloc(2040 * 1024));
    const node = await serveInto(openSync(`${smallDisk}/log`, 'a'));
    await node.logUntilDropped();
    rmSync(`${smallDisk}/other`);
    await expect.poll(() => readFileSync(`${smallDisk}/log`, 'utf8')).toContain('were dropped');
    expect([await node.roundTrip(), await node.stop()]).toEqual([200, 0]);
    expectResumed(readFileSync(`${smallDisk}/log`, 'utf8'));
  },
);

test('a node whose log nobody reads drops lines, serves on, and stops when it is told to', async () => {
  const node = await serveInto('pipe');
  await node.logUntilDropped();
  expect([await node.roundTrip(), await node.stop()]).toEqual([200, 0]);
});

test('a node whose log reader has gone serves on', async () => {
  const node = await serveInto('pipe');
  node.child.stdout.destroy();
  await node.logUntilDropped();
  expect([await node.roundTrip(), await node.stop()]).toEqual([200, 0]);
});
