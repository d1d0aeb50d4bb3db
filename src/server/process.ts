// `readonce serve`, and the signals that it obeys.
import { constants } from 'node:os';
import { nameDatabase } from '../db/database.js';
import { defaultLimits } from './limits.js';
import { createLog } from './log.js';
import { readEnvironment } from './settings/env-file.js';
import { parseSettings } from './settings/index.js';
import { nearMisses } from './settings/near-misses.js';
import { type Running, startServer } from './start.js';

/** Ctrl-C under npm arrives twice, from the terminal and passed on by npm. That is one signal. */
const ECHO_MS = 100;
/** Past the drain's own deadline, for a database that won't close. */
const CLOSE_MS = 10_000;

export async function serve(): Promise<void> {
  const environment = readEnvironment();
  const settings = parseSettings(environment);
  const limits = defaultLimits(settings);
  const log = createLog(settings.LOG_LEVEL);
  for (const [given, meant] of nearMisses(environment)) log.warn(`${given} is ignored; did you mean ${meant}?`);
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
  running = await startServer(settings, limits, log).catch(nameDatabase);
}
