// Starts one server, and shuts it down in order.
import type { Server } from 'node:http';
import type { Server as TlsServer } from 'node:https';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Access } from '../access/access.js';
import { sweepEndedSessions } from '../access/ended-sessions.js';
import { createApi } from '../api/app.js';
import { loadArgon2 } from '../crypto/argon2.js';
import { startTrail } from '../events/audit/trail.js';
import { limitMails } from '../events/mailboxes.js';
import { startNotifier } from '../events/notifier.js';
import { createApp } from '../http/app.js';
import { sweepRateLimits } from '../limits/rate-limit.js';
import { createPages } from '../pages/app.js';
import { createSite } from '../pages/site.js';
import type { Services } from '../services.js';
import { type Backends, openBackends } from './backends.js';
import { openSenders } from './channels.js';
import { createHttpServer } from './http-server.js';
import { type Rotation, startRotation } from './keys/rotation.js';
import type { Limits } from './limits.js';
import { listenOnPort, listenOnSocket } from './listen.js';
import { proxyFetch } from './outbound/proxy.js';
import { createServices } from './services.js';
import { cleartextWarnings } from './settings/cleartext.js';
import type { Settings } from './settings/index.js';
import { webhookWarnings } from './settings/notify.js';
import { teamWarnings } from './settings/team.js';
import { signInFor } from './sign-in.js';
import { startSweeper } from './sweeper.js';
import { readKeyPair, watchKeyPair } from './tls.js';

/** How long connections may take to send their last bytes after all requests have finished. */
const FLUSH_MS = 1000;

export interface Running {
  /** Where it listens: a URL, or `unix:` and a path. */
  address: string;
  services: Services;
  reloadTls(): void;
  /** The node serves requests while this is still under way. */
  firstSweep: Promise<void>;
  /** Sweeps without waiting for the interval. */
  sweepNow(): Promise<void>;
  /** Only a node with keys of its own has this. */
  rotation: Rotation | undefined;
  stop(): Promise<void>;
}

async function until(done: () => boolean, ms: number): Promise<void> {
  for (const end = performance.now() + ms; !done() && performance.now() < end; ) await sleep(10);
}

/** Returns a function that waits for the server's requests to finish, and then closes it. */
function drainer(server: Server, { allowances, watchers, log }: Services, drainMs: number): () => Promise<void> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  return async () => {
    watchers.close();
    // The server keeps listening while it drains, so that a load balancer gets 503 from /readyz.
    await until(() => allowances.requests() === 0, drainMs);
    if (allowances.requests() > 0)
      log.warn({ requests: allowances.requests() }, 'cutting off requests at the deadline');
    server.close();
    await until(() => sockets.size === 0, FLUSH_MS);
    for (const socket of sockets) socket.destroy();
  };
}

function whoMayCreate({ creators, hasApiKeys }: Access): string {
  if (creators() === 'anyone') return 'anyone who reaches this server';
  const some = [
    creators() === 'sign-in' && 'the signed-in people whom OIDC_ALLOW admits',
    hasApiKeys() && 'the holders of an API key',
  ];
  return `only ${some.filter(Boolean).join(' and ')}`;
}

function rotateKeys(
  { keys, hasSpaceToRotate }: Backends,
  { secrets, log }: Services,
  interval: number,
): Rotation | undefined {
  const isServing = (): Promise<boolean> =>
    secrets.restoreGuard.verify().then(
      () => true,
      () => false,
    );
  return keys.retire && startRotation(keys.retire, { interval, isServing, hasSpace: hasSpaceToRotate, log });
}

export async function startServer(settings: Settings, limits: Limits, log: Logger): Promise<Running> {
  const { HOST, PORT, SOCKET_PATH, METRICS_PORT, TLS_CERT_FILE: cert, TLS_KEY_FILE: key } = settings;
  /** These run in reverse order, both on shutdown and after a failed start. */
  const undo: (() => unknown)[] = [];
  let stopping: Promise<void> | undefined;
  async function unwind(): Promise<void> {
    for (const step of undo.reverse()) await step();
  }

  try {
    const files = cert && key ? { cert, key } : undefined;
    const pair = files && readKeyPair(files);
    const hash = await loadArgon2();
    const metrics = METRICS_PORT === undefined ? undefined : (await import('./metrics.js')).createMetrics(log);
    undo.push(await proxyFetch(settings));
    const { channels, mailPin } = await openSenders(settings);
    const backends = await openBackends(settings, limits, log);
    const { db } = backends;
    undo.push(backends.close);
    const signIn = await signInFor(db, settings);

    const trail = await startTrail(db, settings.AUDIT_RETENTION, log);
    const notifier = await startNotifier(db, channels(limitMails(db)), log, metrics?.onNotified);
    undo.push(notifier.stop);
    const draining = (): boolean => stopping !== undefined;
    const parts = { ...backends, hash, log, metrics, signIn, mailPin, draining, auditIsOn: trail.isOn };
    const services = await createServices(settings, limits, { ...parts, notifies: notifier.on });
    undo.push(services.watchers.close, services.downloads.close);
    const sweeper = await startSweeper(services.secrets, {
      interval: settings.SWEEP_INTERVAL,
      jobs: { rate_limits: sweepRateLimits, ended_sessions: sweepEndedSessions, ...notifier.jobs, ...trail.jobs },
      log,
      onSwept(job, rows) {
        metrics?.onSwept(job, rows);
        notifier.onSwept(job, rows);
        trail.onSwept(job);
      },
      onFailed: () => metrics?.onSweepFailed(),
    });
    undo.push(sweeper.stop);
    const rotation = rotateKeys(backends, services, settings.SWEEP_INTERVAL);
    if (rotation) undo.push(() => rotation.stop(limits.lastRotationMs));

    if (metrics) {
      metrics.observe(services);
      if (rotation) metrics.observeRotation(rotation);
      if (notifier.on) metrics.observeOutbox(db);
      const where = await listenOnPort(metrics.server, HOST, METRICS_PORT ?? 0, 'METRICS_PORT');
      undo.push(() => metrics.server.close().closeAllConnections());
      log.info(`metrics are at http://${where}/metrics`);
    }

    const { SITE_NAME: name, LOGO_FILE: logo, ACCENT_COLOR: accent, CONTACT_URL: contact } = settings;
    const site = await createSite({ name, logo, accent, contact });
    const app = createApp(services, createPages(services, site, signIn), createApi(services));
    const server = createHttpServer(app, log, limits, pair);
    const certificateWatcher = files && watchKeyPair(server as TlsServer, files, limits.certificatePollMs, log);
    undo.push(() => certificateWatcher?.stop(), drainer(server, services, limits.drainMs));
    const scheme = pair ? 'https' : 'http';
    const address = SOCKET_PATH
      ? await listenOnSocket(server, SOCKET_PATH).then(() => `unix:${SOCKET_PATH}`)
      : `${scheme}://${await listenOnPort(server, HOST, PORT, 'PORT')}`;
    // Running out of file descriptors fails one accept, and shouldn't end the process.
    for (const listener of [server, metrics?.server]) {
      listener?.on('error', ({ message }) => log.error({ cause: message }, "can't accept a connection"));
    }
    const warnings = [teamWarnings, cleartextWarnings, webhookWarnings].flatMap((find) => find(settings));
    for (const warning of warnings) log.warn(warning);
    log.info(`${whoMayCreate(services.access)} may create secrets`);
    log.info({ code_cost: settings.CODE_COST }, `listening on ${address}`);

    return {
      address,
      services,
      firstSweep: sweeper.firstSweep,
      sweepNow: sweeper.sweepNow,
      rotation,
      reloadTls: () => certificateWatcher?.reload(),
      stop: () => (stopping ??= unwind()),
    };
  } catch (error) {
    await unwind();
    throw error;
  }
}
