// What a test file needs: a database of its own, and servers on it. Each is removed when the test that
// made it ends, or else after the file.
import { randomBytes } from 'node:crypto';
import { expect, inject, vi } from 'vitest';
import { defaultLimits } from '../../src/server/limits.ts';
import { createLog } from '../../src/server/log.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { startServer } from '../../src/server/start.ts';
import { api } from './api.ts';
import { joinCluster } from './citus.ts';
import { onCleanup } from './cleanup.ts';
import { passTime } from './clock.ts';
import { checkAgainstOpenApi } from './conformance.ts';
import { scratchFolder } from './folders.ts';
import { pool } from './pool.ts';
import { launch } from './process.ts';

export { onCleanup };

export function newFolder() {
  const folder = scratchFolder();
  onCleanup(folder.remove);
  return folder.path;
}

export async function newDatabase(options) {
  const admin = pool(inject('databaseUrl'), { max: 1, prepare: false });
  const name = `readonce_test_${randomBytes(6).toString('hex')}`;
  await admin.unsafe(`create database ${name}`);
  const url = inject('databaseUrl').replace(/^([^/]*\/\/[^/?]*)[^?]*/, `$1/${name}`);
  const sql = pool(url, { max: 3, prepare: false });
  const workers = await joinCluster(url, name, options);
  onCleanup(async () => {
    await sql.end();
    for (const server of [admin, ...workers]) {
      // A drop waits five seconds for others to leave, and Citus's maintenance daemon may take longer.
      await vi.waitFor(() => server.unsafe(`drop database ${name} with (force)`), { timeout: 60_000 });
    }
    await Promise.all(workers.map((worker) => worker.end()));
    await admin.end();
  });

  async function blocked() {
    const waiting = await Promise.all(
      [admin, ...workers].map(
        (server) => server`select from pg_stat_activity where datname = ${name} and wait_event_type = 'Lock'`,
      ),
    );
    return waiting.flat().length;
  }

  return {
    name,
    url,
    sql,
    admin,
    /** How many statements wait for a lock. */
    blocked,
    row: async ({ id }) => (await sql`select * from secrets where id = ${id}`)[0],
    copies: async ({ id }) => (await sql`select from reads where secret_id = ${id} and wrapped_key is not null`).length,
    pin: async ({ id }) => (await sql`select * from pins where secret_id = ${id}`)[0],
    count: async () => (await sql`select from secrets`).length,

    /** Every row of every table, as text. */
    async dump() {
      const tables = await sql`select tablename from pg_tables where schemaname = 'public'`;
      return JSON.stringify(
        await Promise.all(tables.map(({ tablename }) => sql.unsafe(`select t::text from ${tablename} t`))),
      );
    },

    /** Makes it as if this many seconds had passed for one secret. */
    age: ({ id }, seconds) => passTime(sql, seconds, id),

    /** Starts the requests in order, holds each at its write to the secret's row, and lets them all go at once. */
    async race({ id }, requests, meanwhile = () => {}) {
      const answers = [];
      await sql.begin(async (transaction) => {
        await transaction`select from secrets where id = ${id} for update`;
        for (const request of requests) {
          answers.push(request());
          await expect.poll(blocked, { interval: 2 }).toBe(answers.length);
        }
        await meanwhile(transaction);
      });
      return Promise.all(answers);
    },
  };
}

export const SERVER_KEY = 'a-server-key-for-the-tests-alone-0001';

const QUICK = { PORT: '0', RATE_LIMIT: 'off', CODE_COST: 'light', SWEEP_INTERVAL: '1d' };

/** Each request of a race waits on a connection of its own. */
const FOR_RACES = { connections: 10, statementMs: 60_000 };

/** The memory of the process is mostly the tests' own. */
const IN_PROCESS = { highMemoryBytes: Number.POSITIVE_INFINITY };

/** A server in this process. Without `database`, it runs the embedded one. */
export async function newServer(database, environment = {}, limits = {}) {
  const external = database && { DATABASE_URL: database.url, SERVER_KEYS: SERVER_KEY };
  const settings = parseSettings({ ...QUICK, ...external, ...environment });
  const lines = [];
  const log = createLog(settings.LOG_LEVEL, { write: (line) => lines.push(JSON.parse(line)) });
  const running = await startServer(
    settings,
    { ...defaultLimits(settings), ...FOR_RACES, ...IN_PROCESS, ...limits },
    log,
  );
  onCleanup(running.stop);
  // Otherwise it could delete rows that the test has aged.
  await running.firstSweep;
  return { ...running, ...api(running.address, checkAgainstOpenApi), lines };
}

/** `readonce serve` as a process of its own. */
export function newProcess(environment, options) {
  const server = launch(
    { ...QUICK, ...('DATABASE_URL' in environment && { SERVER_KEYS: SERVER_KEY }), ...environment },
    { cwd: newFolder(), ...options },
  );
  onCleanup(() => server.stop());
  return server;
}

export function expectProblem(answer, status, error, detail = /./) {
  expect({ status: answer.status, ...answer.json }).toMatchObject({
    status,
    error,
    detail: expect.stringMatching(detail),
  });
  expect(answer.headers['content-type']).toBe('application/problem+json');
}
