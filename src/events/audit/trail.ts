// Enables the audit trail, and deletes old entries. The effective retention is stored in the database. A node's setting
// can only lengthen it, so a setting that is accidentally missing or too short deletes nothing.
import type { Logger } from 'pino';
import { clocksAgree } from '../../db/clock.js';
import type { Database } from '../../db/database.js';
import type { Job } from '../../db/fragments.js';
import { formatDuration } from '../../protocol/duration.js';

/** How long entries are kept, in seconds. */
export type Retention = number | 'off';

export interface Trail {
  /**
   * Whether the trail was on at this node's last sweep. Use it only to inform readers: it doesn't control recording.
   */
  isOn(): boolean;
  /** The jobs that every node's sweep runs. */
  jobs: Record<string, Job>;
  onSwept(job: string): void;
}

/** Audit entries are much cheaper to process than the sweep's other rows, so their batches are this much larger. */
const BATCH_FACTOR = 4;

const JOBS: Record<string, Job> = {
  audit_numbered: (sql, limit) => sql`select from generate_series(1, audit_number(${limit * BATCH_FACTOR}))`,

  audit_entries: (sql, limit) => sql`
    delete from audit_entries where id = any(array(
      select id from audit_entries
      where time < (select now() - make_interval(secs => retention_seconds) from audit_state where one)
        and ${clocksAgree(sql)}
      order by time limit ${limit * BATCH_FACTOR}))`,
};

export async function retentionInForce({ sql, run }: Database): Promise<Retention> {
  const [on] = await run(sql`select from audit_on where one`);
  const [state] = on
    ? await run(sql<{ seconds: number }[]>`select retention_seconds::float8 as seconds from audit_state where one`)
    : [];
  return state?.seconds ?? 'off';
}

async function switchOn({ sql, run }: Database): Promise<void> {
  await run(sql`insert into audit_on values (true) on conflict do nothing`);
}

/** Applies an operator's command, which may also shorten the retention. After `off`, existing entries still expire. */
export async function applyRetention(db: Database, retention: Retention): Promise<void> {
  const { sql, run } = db;
  if (retention === 'off') return void (await run(sql`delete from audit_on`));
  await run(sql`update audit_state set retention_seconds = ${retention} where one`);
  await switchOn(db);
}

async function lengthen(db: Database, seconds: number): Promise<void> {
  await db.run(db.sql`update audit_state set retention_seconds = greatest(retention_seconds, ${seconds}) where one`);
  await switchOn(db);
}

/** Call this before the node serves or sweeps. Once it returns, every change is recorded if the trail is on. */
export async function startTrail(db: Database, setting: Retention, log: Logger): Promise<Trail> {
  let inForce = await retentionInForce(db);
  if (setting !== 'off' && (inForce === 'off' || inForce < setting)) {
    await lengthen(db, setting).catch(({ message }: Error) => {
      throw new Error(`can't apply AUDIT_RETENTION in the database: ${message}`);
    });
    inForce = await retentionInForce(db);
  }
  if (inForce !== 'off') {
    log.info(`the audit trail is on, and keeps entries for ${formatDuration(inForce)}`);
    if (inForce !== setting) {
      log.warn(
        `AUDIT_RETENTION is ${setting === 'off' ? 'off' : 'shorter'} on this node, but the database's longer retention still applies; ` +
          "to apply it, run `readonce audit-retention` with this node's settings",
      );
    }
  }

  async function refresh(): Promise<void> {
    inForce = await retentionInForce(db);
  }
  return {
    isOn: () => inForce !== 'off',
    jobs: JOBS,
    onSwept(job) {
      // A failure is reported by the sweep itself.
      if (job === 'audit_entries') refresh().catch(() => {});
    },
  };
}
