// Prometheus metrics. All labels come from fixed lists, such as route patterns, outcomes and job names, so none can
// contain an id.
import { createServer, type Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Database } from '../db/database.js';
import type { Count } from '../events/notifier.js';
import { type Backlog, backlogs } from '../events/outbox.js';
import type { Services } from '../services.js';
import type { Rotation } from './keys/rotation.js';
import type { Log } from './log.js';

export interface Metrics {
  server: Server;
  onResponded: NonNullable<Services['onResponded']>;
  onRead(outcome: string): void;
  onSwept(job: string, rows: number): void;
  onSweepFailed(): void;
  onNotified: Count;
  observe(services: Services): void;
  observeOutbox(db: Database): void;
  observeRotation(rotation: Rotation): void;
}

export function createMetrics(log: Log): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const named = (name: string, help: string) => ({ name: `readonce_${name}`, help, registers: [registry] });
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ ...named(name, help), labelNames });

  const requests = counter('requests_total', 'Requests answered.', 'method', 'route', 'status');
  const reads = counter('reads_total', 'Reads, by how they ended.', 'outcome');
  const swept = counter('swept_rows_total', 'Rows that the sweeper has erased or deleted.', 'job');
  const failedSweeps = counter('sweep_failures_total', 'Sweeps that failed.');
  const notified = counter(
    'notifications_total',
    'Delivery attempts, and events that were dropped undelivered after three days.',
    'channel',
    'outcome',
  );
  new Counter({
    ...named('log_lines_dropped_total', 'Log lines that were dropped because the output was full.'),
    collect() {
      this.reset();
      this.inc(log.droppedLines?.() ?? 0);
    },
  });
  const durations = new Histogram({
    ...named('request_duration_seconds', 'Time to answer a request.'),
    labelNames: ['method', 'route'],
  });

  function gauge(name: string, help: string, read: () => number): void {
    const metric: Gauge = new Gauge({ ...named(name, help), collect: () => metric.set(read()) });
  }

  return {
    server: createServer(async ({ url = '' }, response) => {
      if (url.split('?')[0] !== '/metrics') response.writeHead(404).end();
      else response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
    }),
    onResponded({ method, route, status }, ms) {
      requests.inc({ method, route, status });
      durations.observe({ method, route }, ms / 1000);
    },
    onRead: (outcome) => reads.inc({ outcome }),
    onSwept: (job, rows) => swept.inc({ job }, rows),
    onSweepFailed: () => failedSweeps.inc(),
    onNotified: (channel, outcome, events) => notified.inc({ channel, outcome }, events),
    observeRotation({ dueSeconds }) {
      gauge('server_key_due_seconds', "For how long the oldest of the node's own keys has been due to go.", dueSeconds);
    },
    observeOutbox(db) {
      let query: Promise<Backlog[]> | undefined;
      function backlogGauge(name: string, help: string, field: 'events' | 'seconds'): void {
        async function collect(this: Gauge): Promise<void> {
          // One statement serves both gauges. Without the database they have no value, and the other metrics still do.
          query ??= backlogs(db).catch(() => []);
          const rows = await query;
          query = undefined;
          this.reset();
          for (const row of rows) this.set({ channel: row.channel }, row[field]);
        }
        new Gauge({ ...named(name, help), labelNames: ['channel'], collect });
      }
      backlogGauge('outbox_events', 'Events that are waiting to be delivered, for all nodes together.', 'events');
      backlogGauge('outbox_oldest_seconds', 'The age of the oldest event that is waiting to be delivered.', 'seconds');
    },
    observe({ secrets, watchers, allowances }) {
      gauge('hashes_running', 'Argon2 hashes being computed.', secrets.hashes.running);
      gauge('hashes_waiting', 'Argon2 hashes in the queue.', secrets.hashes.waiting);
      gauge('body_bytes', 'Body bytes that requests hold.', allowances.bodyBytes);
      gauge('watchers', 'Open event streams and WebSockets.', watchers.count);
      gauge('uploads', 'Large files that are arriving.', allowances.slots.upload.used);
      gauge('downloads', 'Large files that are being sent.', allowances.slots.download.used);
      const { uploads } = secrets;
      if (uploads)
        gauge(
          'part_buffers',
          'Parts of large files that are in memory, beyond one for each transfer.',
          uploads.buffers.used,
        );
      const { quota } = secrets;
      if (!quota) return;
      gauge('stored_bytes', 'The size of all stored bodies, in bytes.', () => quota.used());
      gauge('stored_bytes_limit', 'The limit on the size of all stored bodies, in bytes.', () => quota.limit());
    },
  };
}
