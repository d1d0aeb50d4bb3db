// Starts, restarts and stops the PostgreSQL process.
import { type ChildProcess, spawn } from 'node:child_process';
import { readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { isListening } from '../sockets.js';
import { freeSpaceToStart, MIB } from './ballast.js';
import type { Owner } from './cluster.js';

export interface Postmaster {
  stop(): Promise<void>;
}

interface Launch {
  bin: string;
  /** The cluster's folder. It also holds the socket, so its mode keeps other users from connecting. */
  cluster: string;
  owner: Owner;
  walSize: number;
}

/** The index of the status line in postmaster.pid. */
const STATUS_LINE = 7;
const DEFAULT_MIN_WAL_MIB = 80;
const POLL_MS = 15;
const ORPHAN_STOP_MS = 30_000;
const RESTART_MS = 500;

async function pidFile(cluster: string): Promise<{ pid: number; ready: boolean }> {
  const lines = (await readFile(join(cluster, 'postmaster.pid'), 'utf8').catch(() => '')).split('\n');
  return { pid: Number(lines[0]), ready: lines[STATUS_LINE]?.trim() === 'ready' };
}

/**
 * Stops a PostgreSQL that a killed server left running. The caller holds the folder's lock, so no other server is using
 * it.
 */
async function stopOrphan(cluster: string): Promise<void> {
  const socket = join(cluster, '.s.PGSQL.5432');
  const { pid } = await pidFile(cluster);
  // The process id alone proves nothing: after a reboot, or in a new container, it may belong to any process.
  if (pid > 0 && (await isListening(socket))) {
    process.kill(pid, 'SIGINT');
    for (let waited = 0; (await pidFile(cluster)).pid === pid; waited += POLL_MS) {
      if (waited > ORPHAN_STOP_MS)
        throw new Error(`the PostgreSQL that an earlier server left (process ${pid}) won't stop`);
      await sleep(POLL_MS);
    }
  }
  await rm(join(cluster, 'postmaster.pid'), { force: true });
  await rm(`${socket}.lock`, { force: true });
}

function argumentsFor(cluster: string, walSize: number): string[] {
  const settings = {
    listen_addresses: '',
    port: 5432,
    unix_socket_directories: cluster,
    unix_socket_permissions: '0700',
    log_line_prefix: '',
    max_wal_size: walSize / MIB,
    min_wal_size: Math.min(walSize / MIB, DEFAULT_MIN_WAL_MIB),
  };
  return ['-D', cluster, ...Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
}

export async function runPostmaster({ bin, cluster, owner, walSize }: Launch, log: Logger): Promise<Postmaster> {
  let child: ChildProcess | undefined;
  let exited: Promise<unknown> = Promise.resolve();
  let stopping = false;

  async function launch(): Promise<void> {
    await stopOrphan(cluster);
    freeSpaceToStart(dirname(cluster), log);
    if (stopping) return;
    // Detach PostgreSQL, so that Ctrl-C reaches only the node, which finishes its requests before stopping the
    // database.
    const started = spawn(join(bin, 'postgres'), argumentsFor(cluster, walSize), {
      ...owner,
      cwd: '/',
      env: { LC_ALL: 'C' },
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    child = started;
    let fatalError = 'it gave no reason';
    let alive = true;
    started.stderr.on('data', (text: Buffer) => {
      fatalError = /(?:FATAL|PANIC): +(.*)/.exec(text.toString())?.[1] ?? fatalError;
    });
    exited = new Promise((resolve) => started.on('exit', resolve).on('error', resolve)).then(() => {
      alive = false;
    });
    while (!(await pidFile(cluster)).ready) {
      // PostgreSQL's error output may arrive just after it exits, so wait for one more iteration before failing.
      const dead = !alive;
      await sleep(POLL_MS);
      if (dead) throw new Error(`the embedded database didn't start: ${fatalError}`);
    }
  }

  async function supervise(): Promise<void> {
    await exited;
    while (!stopping) {
      log.error('the embedded database has stopped; starting it again');
      await sleep(RESTART_MS);
      await launch().catch((error: Error) => stopping || log.error(error.message));
      await exited;
    }
  }

  function requestShutdown(): void {
    stopping = true;
    child?.kill('SIGINT');
  }

  async function stop(): Promise<void> {
    process.off('exit', requestShutdown);
    requestShutdown();
    await exited;
  }

  // Stop the database whenever this process exits, in any way other than being killed.
  process.on('exit', requestShutdown);
  await launch().catch((error) => stop().then(() => Promise.reject(error)));
  void supervise();
  return { stop };
}
