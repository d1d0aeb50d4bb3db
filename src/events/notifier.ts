// Starts a node's notifications: it switches on its channels, delivers their events, and logs failures.
import type { Logger } from 'pino';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';
import { CHANNELS, type Channel, type ChannelName, type Outcome } from './channel.js';
import { sweepMailboxes } from './mailboxes.js';
import { announce, channelsOn, deleteExpiredEvents, disableUnusedChannel } from './outbox.js';
import { startWorker, type WorkerHooks } from './worker.js';

export type Count = (channel: ChannelName, outcome: Outcome['kind'] | 'given_up', events: number) => void;

export interface Notifier {
  /** Whether any channel was on in the database when this node started. */
  on: boolean;
  /** Every node's sweep runs these jobs, so that the outbox stays bounded even when no node delivers. */
  jobs: Record<string, Job>;
  onSwept(job: string, rows: number): void;
  stop(): Promise<void>;
}

const LOG_INTERVAL_MS = 60_000;

/** Returns a function that logs the message at most once a minute, because every attempt fails during an outage. */
function throttledLog(log: Logger, message: string, level: 'warn' | 'error' = 'warn'): (fields: object) => void {
  let next = 0;
  return (fields) => {
    if (performance.now() < next) return;
    next = performance.now() + LOG_INTERVAL_MS;
    log[level](fields, message);
  };
}

function hooks(channel: ChannelName, log: Logger, count: Count | undefined): WorkerHooks {
  const failed = throttledLog(log, "can't deliver an event; it will be tried again");
  const overLimit = throttledLog(log, 'a mail waits for a digest, because its recipient has reached the hourly limit');
  const broken = throttledLog(log, "can't use the outbox");
  const gone = throttledLog(
    log,
    'the receiver answered 410, so this node sends no more events until it restarts; correct or remove WEBHOOK_URL',
    'error',
  );
  return {
    onOutcome(delivery, outcome) {
      const { id, type, attempts } = delivery;
      count?.(channel, outcome.kind, 'events' in delivery ? delivery.events.length : 1);
      const fields = { channel, event_id: id, type, attempts };
      if (outcome.kind === 'failed') {
        const report = outcome.pause === Infinity ? gone : failed;
        report({ ...fields, cause: outcome.cause });
      }
      if (outcome.kind === 'refused') log.error({ ...fields, cause: outcome.cause }, 'gave up on a refused event');
      if (outcome.kind === 'over_limit') overLimit(fields);
    },
    onError: ({ message }) => broken({ channel, cause: message }),
  };
}

/** Call this before the node serves or sweeps. Once it returns, every change is reported. */
export async function startNotifier(db: Database, channels: Channel[], log: Logger, count?: Count): Promise<Notifier> {
  const enabled = await channelsOn(db);
  for (const { name } of channels) {
    await announce(db, name).catch(({ message }: Error) => {
      // A node may start while the database is temporarily read-only, provided that the channel is already on.
      if (!enabled.includes(name)) throw new Error(`can't switch ${name} notifications on in the database: ${message}`);
    });
    log.info(`${name} notifications are on`);
  }
  const unconfigured = CHANNELS.filter((name) => !channels.some((channel) => channel.name === name));
  for (const name of unconfigured.filter((name) => enabled.includes(name))) {
    log.warn(
      `${name} notifications are on in the database but not configured on this node; events are kept for three days for a node that can deliver them`,
    );
  }

  const stops = channels.map((channel) => startWorker(db, channel, hooks(channel.name, log, count)));
  const jobs: Record<string, Job> = { mailboxes: sweepMailboxes, digest_events: deleteExpiredEvents('digest') };
  for (const name of CHANNELS) jobs[`${name}_events`] = deleteExpiredEvents(name);
  for (const name of unconfigured) jobs[`${name}_channel`] = disableUnusedChannel(name);
  return {
    on: enabled.length + channels.length > 0,
    jobs,
    onSwept(job, rows) {
      if (rows === 0) return;
      for (const channel of CHANNELS) {
        if (job === `${channel}_channel`) {
          log.warn(`${channel} notifications are off: no node has been configured for them for three days`);
        } else if (job === `${channel}_events` || (channel === 'mail' && job === 'digest_events')) {
          log.error({ channel, events: rows }, 'gave up on events after three days');
          count?.(channel, 'given_up', rows);
        }
      }
    },
    async stop() {
      await Promise.all(stops.map((stop) => stop()));
    },
  };
}
