// A PostgreSQL server that a test may stop, copy, replicate and kill.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, vi } from 'vitest';
import { pool } from './pool.ts';
import { freePort } from './ports.ts';
import { run } from './process.ts';
import { newFolder, onCleanup } from './setup.ts';
import { tool } from './tools.ts';

/** PostgreSQL won't run as root. */
const USER = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};
export const programFolder = () => dirname(realpathSync(tool('initdb')));
const program = (name) => join(programFolder(), name);

/** Runs one of PostgreSQL's programs, and returns what it printed. */
export async function pg(name, args, input, cwd = '/') {
  const { code, stdout, stderr } = await run(program(name), args, { ...USER, cwd, input });
  expect(code, stderr).toBe(0);
  return stdout;
}

/** A path at which the database's user can make a folder. */
function newDataPath() {
  const parent = newFolder();
  chmodSync(parent, 0o777);
  return `${parent}/data`;
}

/** Kills the postmaster and all its children, without letting any of them clean up. */
export function killPostmaster(pid) {
  process.kill(pid, 'SIGSTOP');
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' });
  // While it is stopped it reaps no child, so none of these ids can pass to another process.
  for (const [, child, parent] of table.matchAll(/(\d+) +(\d+)/g)) {
    if (Number(parent) === pid) process.kill(Number(child), 'SIGKILL');
  }
  process.kill(pid, 'SIGKILL');
}

async function serve(data) {
  const port = await freePort();
  const url = `postgres://readonce@127.0.0.1:${port}/postgres`;
  let child;
  let exited;
  const running = () => child.exitCode === null && child.signalCode === null;

  /** Runs a query on a new connection, since the server may have restarted. */
  async function query(text) {
    const sql = pool(url, { max: 1 });
    return sql.unsafe(text).finally(() => sql.end());
  }

  const server = {
    port,
    url,
    query,

    /** Starts the server, optionally on a different data folder. */
    async start(folder = data) {
      data = folder;
      const settings = ['-c', 'listen_addresses=127.0.0.1', '-c', 'unix_socket_directories='];
      // After a kill, the start is refused until the old processes have gone.
      await vi.waitFor(
        async () => {
          if (!child || !running()) {
            child = spawn(program('postgres'), ['-D', data, '-p', `${port}`, ...settings], {
              ...USER,
              cwd: '/',
              stdio: 'ignore',
            });
            exited = once(child, 'exit');
          }
          await query('select');
        },
        { timeout: 60_000, interval: 50 },
      );
    },
    async stop() {
      child.kill('SIGINT');
      await exited;
    },
    async crash() {
      if (running()) killPostmaster(child.pid);
      await exited;
    },

    /** Returns a copy of the folder, made while the server is stopped for a moment. */
    async copyFolder() {
      const copy = newDataPath();
      await server.stop();
      execFileSync('cp', ['-Rp', data, copy]);
      await server.start();
      return copy;
    },
    async newStandby() {
      const copy = newDataPath();
      await pg('pg_basebackup', [
        '-d',
        `${url}?application_name=standby1`,
        '-D',
        copy,
        '-R',
        '--checkpoint=fast',
        '--no-sync',
      ]);
      return serve(copy);
    },
    /** Moves the data to a new cluster of the same version, with pg_upgrade. */
    async upgrade() {
      const upgraded = await newCluster();
      await server.stop();
      const folders = ['-b', programFolder(), '-B', programFolder(), '-d', data, '-D', upgraded];
      await pg('pg_upgrade', [...folders, '-U', 'readonce', '--no-sync'], '', dirname(upgraded));
      await server.start(upgraded);
    },
    promote: () => query('select pg_promote()'),
  };
  await server.start();
  onCleanup(server.crash);
  return server;
}

async function newCluster() {
  const data = newDataPath();
  await pg('initdb', ['-D', data, '-U', 'readonce', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync']);
  return data;
}

export const newPostgres = async () => serve(await newCluster());

/** A URL that leads to whichever of them is the primary. It has `read-write`, which the driver alone gets wrong. */
export function eitherOf(...servers) {
  const hosts = servers.map(({ port }) => `127.0.0.1:${port}`);
  return { url: `postgres://readonce@${hosts}/postgres?target_session_attrs=read-write` };
}
