// Runs `readonce serve`, and handles its signals.
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { rethrowAsDatabaseFailure } from '../db/database.js';
import { hasKeyFiles, reloadApiKeys } from './api-keys.js';
import { defaultLimits } from './limits.js';
import { createLog } from './log.js';
import { readEnvironment } from './settings/env-file.js';
import { parseSettings } from './settings/index.js';
import { nearMisses } from './settings/near-misses.js';
import { type Running, startServer } from './start.js';

/**
 * Under npm, Ctrl-C arrives twice: from the terminal, and forwarded by npm. Signals this close together count as one.
 */
const DUPLICATE_SIGNAL_MS = 100;
/**
 * The time after which the process exits anyway. It is longer than the drain's deadline, for a database that won't
 * close.
 */
const CLOSE_MS = 10_000;
/** How long a stop waits for the last calls to the file system. */
const FILE_CALLS_MS = 2000;

const hasFileCalls = (): boolean => process.getActiveResourcesInfo().some((kind) => /^(FSReq|CloseReq)/.test(kind));

/**
 * `process.exit` waits for libuv's threads, so it would never return if one of them is blocked on a hung file system.
 * While any file operation is pending, the process is therefore ended by the signal's default action, after all other
 * exit handlers have run.
 */
function exit(code: number, signal: NodeJS.Signals): never {
  if (hasFileCalls()) process.once('exit', () => process.removeAllListeners(signal).kill(process.pid, signal));
  process.exit(code);
}

export async function serve(): Promise<void> {
  const environment = readEnvironment();
  const settings = parseSettings(environment);
  const limits = defaultLimits(settings);
  const log = createLog(settings.LOG_LEVEL);
  for (const [given, meant] of nearMisses(environment)) log.warn(`${given} is ignored; did you mean ${meant}?`);
  let running: Running | undefined;
  let firstSignalAt: number | undefined;

  function stop(signal: NodeJS.Signals): void {
    if (!running) exit(0, signal);
    if (firstSignalAt !== undefined) {
      if (performance.now() - firstSignalAt > DUPLICATE_SIGNAL_MS) exit(128 + constants.signals[signal], signal);
      return;
    }
    firstSignalAt = performance.now();
    log.info({ signal }, 'stopping');
    setTimeout(() => exit(1, signal), limits.drainMs + CLOSE_MS);
    void running.stop().then(async () => {
      for (let waited = 0; waited < FILE_CALLS_MS && hasFileCalls(); waited += 10) await sleep(10);
      if (hasFileCalls()) log.warn('a file system operation is hanging, so the process is ended by the signal');
      log.info('stopped');
      exit(0, signal);
    });
  }

  let reloadOnceRunning = false;
  function reload(): void {
    reloadOnceRunning = !running;
    running?.reloadTls();
    if (running) reloadApiKeys(environment, settings, running.services);
  }

  // On a terminal, SIGHUP means that it was closed, unless there is a file to reload.
  const hangUpStops = process.stdout.isTTY && !settings.TLS_CERT_FILE && !hasKeyFiles(environment);
  process.on('SIGTERM', stop).on('SIGINT', stop);
  process.on('SIGHUP', hangUpStops ? stop : reload);
  running = await startServer(settings, limits, log).catch(rethrowAsDatabaseFailure);
  if (reloadOnceRunning) reload();
}
