// The database and the servers that are measured. All of it is in a temporary folder and listens on loopback.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { pool } from '../dist/db/database.js';
import { startEmbedded } from '../dist/db/embedded/index.js';

// The embedded database's user has to be able to reach it.
export const folder = mkdtempSync('/tmp/readonce-bench-');
chmodSync(folder, 0o755);
const postgres = await startEmbedded(`${folder}/postgres`, pino({ level: 'error' }));
export const admin = pool(postgres.url, { max: 1 });
const undo = [];
let serial = 0;

export const SERVER_KEY = randomBytes(32).toString('hex');
export const MAIN = resolve('dist/cli/main.js');

/** `step` runs when the part of the benchmark has ended. */
export const afterPart = (step) => undo.push(step);

export async function newDatabase(command) {
  const name = `bench_${serial++}`;
  await admin.unsafe(`create database ${name}`);
  const url = postgres.url.replace('/postgres?', `/${name}?`);
  const sql = pool(url, { max: 1 });
  undo.push(() => sql.end().then(() => admin.unsafe(`drop database ${name} with (force)`)));
  // Starting a node migrates the database.
  await (await newServer({ DATABASE_URL: url }, command)).stop();
  return { url, sql };
}

/** Rows with the sizes of real 1 KiB secrets. */
export async function fill({ sql }, count, expiresAt) {
  await sql`
    insert into secrets (id, expires_at, max_views, manage_token_hash, header, wrapped_key, body)
    select gen_random_uuid(), ${expiresAt}, 1, ${Buffer.alloc(32)}, ${Buffer.alloc(55)}, ${Buffer.alloc(61)}, ${Buffer.alloc(1054)}
    from generate_series(1, ${count})`;
  await sql`vacuum analyze`;
  await sql`checkpoint`;
}

/**
 * Starts a node with these settings and otherwise the defaults. The rate limit counts every request but refuses none,
 * and the log goes to a file.
 */
export async function newServer(settings, args = [MAIN, 'serve']) {
  const log = `${folder}/${serial++}.log`;
  const started = performance.now();
  const keys = settings.DATABASE_URL && { SERVER_KEYS: SERVER_KEY };
  const env = { PORT: '0', RATE_LIMIT: '999999999/1m', ...keys, ...settings };
  const child = spawn(process.execPath, args, { env, cwd: folder, stdio: ['ignore', openSync(log, 'w'), 'inherit'] });
  const exited = once(child, 'exit');
  const stop = () => (child.kill() ? exited : undefined);
  undo.push(stop);
  while (child.exitCode === null && child.signalCode === null) {
    const text = readFileSync(log, 'utf8');
    const port = /listening on http:\S+:(\d+)/.exec(text)?.[1];
    if (port)
      return {
        port,
        stop,
        pid: child.pid,
        startMs: performance.now() - started,
        metrics: /http:\S+metrics/.exec(text)?.[0],
      };
    await sleep(5);
  }
  throw new Error("a server didn't start");
}

export const serverOn = ({ url }, more) => newServer({ DATABASE_URL: url, ...more });

export async function clear() {
  for (const step of undo.splice(0).reverse()) await step();
}

export async function close() {
  await clear();
  await admin.end();
  await postgres.stop();
  rmSync(folder, { recursive: true, force: true });
}
