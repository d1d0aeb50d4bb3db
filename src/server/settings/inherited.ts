// Some variables aren't settings, because the database driver or Node reads them from the environment itself. This
// makes them work from `.env` too.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { missingFromEnvironment } from './env-file.js';

const FOR_DRIVER = /^PG[A-Z_]+$/;
/** Node reads these only while it starts. */
const FOR_NODE = ['NODE_EXTRA_CA_CERTS', 'UV_THREADPOOL_SIZE'];
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** Marks the process that `relaunch` has started. */
const RELAUNCHED = 'READONCE_RELAUNCHED';

/** Runs this command again in a child process, passes signals on to it, and exits as it does. */
async function relaunch(): Promise<never> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    env: { ...process.env, [RELAUNCHED]: '1' },
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  for (const signal of SIGNALS) process.on(signal, () => child.kill(signal));
  const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  process.exit(code ?? 128 + constants.signals[signal]);
}

/** SIGKILL can't be passed on, so the child stops when its channel to the parent closes. */
function stopWithParent(): void {
  process.on('disconnect', () => process.kill(process.pid, 'SIGTERM'));
  process.channel?.unref();
}

/** Call this before a command does anything else. It doesn't return if Node has to start again. */
export async function inheritFromEnvFile(): Promise<void> {
  if (process.env[RELAUNCHED]) stopWithParent();
  const values = Object.entries(missingFromEnvironment());
  const inherited = values.filter(([name]) => FOR_DRIVER.test(name) || FOR_NODE.includes(name));
  Object.assign(process.env, Object.fromEntries(inherited));
  if (inherited.some(([name]) => FOR_NODE.includes(name))) await relaunch();
}
