// The database of a crash run, and the way to kill it: an embedded one, or a Citus cluster that a command can kill.
import { exec } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { pino } from 'pino';
import { startEmbedded } from '../../src/db/embedded/index.ts';
import { WORKERS } from '../support/citus.ts';
import { killPostmaster } from '../support/postgres.ts';
import { newDatabase, newFolder, onCleanup } from '../support/setup.ts';

/** Whoever has started the embedded database restarts it by itself. */
export function killerOf(dataDir) {
  return () => killPostmaster(Number.parseInt(readFileSync(`${dataDir}/postgres/postmaster.pid`, 'utf8'), 10));
}

async function embedded() {
  const folder = newFolder();
  const { url, stop } = await startEmbedded(folder, pino({ level: 'silent' }));
  onCleanup(stop);
  return { url, kill: killerOf(folder) };
}

/** The workers and the coordinator take turns. */
async function citus() {
  const command = process.env.CRASH_COMMAND;
  if (!command) throw new Error('Set CRASH_COMMAND to a command that kills the server at $SERVER and starts it again.');
  const { url } = await newDatabase();
  const servers = [...WORKERS, new URL(url).host];
  let turn = 0;
  const kill = () => promisify(exec)(command, { env: { ...process.env, SERVER: servers[turn++ % servers.length] } });
  return { url, kill };
}

export const newKillableDatabase = WORKERS.length > 0 ? citus : embedded;
