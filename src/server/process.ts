// The commands that run with the server's settings, and the signals that they obey.
import { constants } from 'node:os';
import { createServerKeys } from '../crypto/server-keys.js';
import { type Rewrapped, rewrap } from '../secrets/rewrap.js';
import { readEnvironment } from './env-file.js';
import { defaultLimits } from './limits.js';
import { createLog } from './log.js';
import { parseSettings } from './settings.js';
import { type Running, startServer } from './start.js';
import { openStorage } from './storage.js';

/** Ctrl-C under npm arrives twice, from the terminal and passed on by npm. That is one signal. */
const ECHO_MS = 100;
/** Past the drain's own deadline, for a database that won't close. */
const CLOSE_MS = 10_000;

export async function serve(): Promise<void> {
  const settings = parseSettings(readEnvironment());
  const limits = defaultLimits(settings);
  const log = createLog(settings.LOG_LEVEL);
  let running: Running | undefined;
  let firstSignalAt: number | undefined;

  function stop(signal: NodeJS.Signals): void {
    if (!running) process.exit(0);
    if (firstSignalAt !== undefined) {
      if (performance.now() - firstSignalAt > ECHO_MS) process.exit(128 + constants.signals[signal]);
      return;
    }
    firstSignalAt = performance.now();
    log.info({ signal }, 'stopping');
    setTimeout(() => process.exit(1), limits.drainMs + CLOSE_MS);
    void running.stop().then(() => {
      log.info('stopped');
      process.exit(0);
    });
  }

  // On a terminal, SIGHUP means that it was closed, unless there is a certificate to reload.
  const hangUpStops = process.stdout.isTTY && !settings.TLS_CERT_FILE;
  process.on('SIGTERM', stop).on('SIGINT', stop);
  process.on('SIGHUP', hangUpStops ? stop : () => running?.reloadTls());
  running = await startServer(settings, limits, log);
}

export async function rewrapAll(): Promise<Rewrapped> {
  const settings = parseSettings(readEnvironment());
  if (settings.SERVER_KEYS.length === 0) throw new Error('SERVER_KEYS is not set, so there is no key to move to');
  const storage = await openStorage(settings, defaultLimits(settings), createLog('silent'));
  return rewrap(storage.db, createServerKeys(settings.SERVER_KEYS)).finally(storage.close);
}
