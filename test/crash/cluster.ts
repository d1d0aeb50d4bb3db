// Nodes and a database of their own, any of which can be killed and comes back.
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { api, repeat } from '../support/api.ts';
import { embeddedUrl, newDataDir } from '../support/embedded.ts';
import { pool } from '../support/pool.ts';
import { launch, MAIN } from '../support/process.ts';
import { newFolder, onCleanup, SERVER_KEY } from '../support/setup.ts';
import { killerOf, newKillableDatabase } from './database.ts';

const SETTINGS = {
  RATE_LIMIT: 'off',
  CODE_COST: 'light',
  RETRY_WINDOW: '1h',
};
/** A node runs only for seconds here, which is too short to benefit from the optimising compiler. */
const COMMAND = [process.execPath, '--no-opt', '--min-semi-space-size=16', MAIN, 'serve'];
const PATIENCE_MS = 120_000;

export async function threeNodes() {
  const postgres = await newKillableDatabase();
  return { size: 3, postgres, settings: { DATABASE_URL: postgres.url, SERVER_KEYS: SERVER_KEY, SWEEP_INTERVAL: '2s' } };
}

/** It rotates its key whenever it starts, and every second. */
export function oneNodeWithItsOwnKeys() {
  const DATA_DIR = newDataDir();
  const postgres = { url: embeddedUrl(DATA_DIR), kill: killerOf(DATA_DIR) };
  return { size: 1, postgres, settings: { DATA_DIR, SWEEP_INTERVAL: '1s' } };
}

/** Every request has `commonHeaders`, unless it gives others of the same names. */
export async function newCluster({ size, postgres, settings }, moreSettings, commonHeaders) {
  const folder = newFolder();
  const fileStore = `${folder}/files`;
  const sql = pool(postgres.url, { max: 1 });
  const agent = new Agent({ keepAlive: true });
  const counts = { retries: 0, nodeKills: 0, postgresKills: 0 };
  const nodes = repeat(size, (slot) => ({ path: `${folder}/node-${slot}`, ...api(`unix:${folder}/node-${slot}`) }));
  let turn = 0;
  let closed = false;
  onCleanup(() => {
    closed = true;
    agent.destroy();
    // A killed node would leave its embedded database running.
    return Promise.all([sql.end(), ...nodes.map(({ process }) => process?.stop(size === 1 ? 'SIGTERM' : 'SIGKILL'))]);
  });

  async function start(node) {
    while (!closed && !node.up) {
      node.process = launch(
        { ...SETTINGS, ...settings, ...moreSettings, FILE_STORE: fileStore, SOCKET_PATH: node.path },
        { cwd: folder, command: COMMAND },
      );
      // A start may fail only because the database was killed under it.
      node.up = await node.process.listening.catch(({ message }) => void expect(message).toMatch(/the database/));
    }
  }

  /** Asks the next node. Returns nothing for a 503 or a broken connection. `onResponse` sees the answer as it comes. */
  async function callOnce(method, path, body, headers, onResponse = () => {}) {
    const up = nodes.filter((node) => node.up);
    if (up.length === 0) return undefined;
    const { request, answer } = up[turn++ % up.length].begin(method, path, { ...commonHeaders, ...headers }, { agent });
    request.on('response', onResponse).end(body?.constructor === Object ? JSON.stringify(body) : body);
    const answered = await answer.catch(() => {});
    return answered?.status === 503 ? undefined : answered;
  }

  /** Asks one node after another until it gets an answer. A `path` that is a function is asked anew each time. */
  async function call(method, path, ...rest) {
    const deadline = Date.now() + PATIENCE_MS;
    for (let failures = 0; !closed && Date.now() < deadline; failures++) {
      const answer = await callOnce(method, typeof path === 'function' ? path() : path, ...rest);
      if (answer) return answer;
      counts.retries++;
      if (failures > 0) await sleep(Math.min(25 * 2 ** failures, 400));
    }
    throw new Error('no node answers');
  }

  /** Kills a node, or for any other number the database, and resolves once it is back. */
  async function kill(target) {
    const node = nodes[target];
    if (node) {
      node.up = false;
      // Any other end means that it had crashed by itself.
      expect(await node.process.stop('SIGKILL'), node.process.stderr).toBe('SIGKILL');
      counts.nodeKills++;
      return start(node);
    }
    await postgres.kill();
    counts.postgresKills++;
    await sleep(100);
    await call('GET', '/readyz');
    // This database never lives long enough for autovacuum.
    await vi.waitFor(() => sql`vacuum notify_outbox`, { timeout: PATIENCE_MS });
  }

  await Promise.all(nodes.map(start));
  return { sql, fileStore, counts, call, callOnce, kill };
}
