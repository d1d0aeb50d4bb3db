// Switches the audit trail on, and deletes old entries. The database holds the setting that is in force. A node can
// only lengthen it, so that a setting which is missing or too short by mistake loses nothing.
import type { Logger } from 'pino';
import { spellDuration } from '../client/rules/duration.js';
import type { Database } from '../db/database.js';
import type { Job } from '../db/fragments.js';

/** In seconds. */
export type Retention = number | 'off';

export interface Trail {
  /** As of this node's last sweep. It is for telling readers; what is recorded never depends on it. */
  isOn(): boolean;
  /** For the sweeper of every node. */
  jobs: Record<string, Job>;
  onSwept(job: string): void;
}

/** Numbering an entry takes a fraction of the time of the sweeper's other rows. */
const BATCH_FACTOR = 4;

const JOBS: Record<string, Job> = {
  audit_numbered: (sql, limit) => sql`select from generate_series(1, audit_number(${limit * BATCH_FACTOR}))`,

  // An id is a time in microseconds.
  audit_entries: (sql, limit) => sql`
    delete from audit_entries where id = any(array(
      select id from audit_entries
      where id < (select ((extract(epoch from now()) - retention_seconds) * 1000000)::bigint from audit_state where one)
      order by id limit ${limit * BATCH_FACTOR}))`,

  audit_session_counts: (sql, limit) => sql`
    delete from audit_session_counts where resets_at <= now() and address = any(array(
      select address from audit_session_counts where resets_at <= now() order by resets_at limit ${limit}))`,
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

/** An operator's decision, which may shorten the retention. After `off`, entries still expire as they would have. */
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

/** Call it before the node serves or sweeps. From its return, every change is recorded. */
export async function startTrail(db: Database, setting: Retention, log: Logger): Promise<Trail> {
  let inForce = await retentionInForce(db);
  if (setting !== 'off' && (inForce === 'off' || inForce < setting)) {
    await lengthen(db, setting).catch(({ message }: Error) => {
      throw new Error(`can't apply AUDIT_RETENTION in the database: ${message}`);
    });
    inForce = await retentionInForce(db);
  }
  if (inForce !== 'off') {
    log.info(`the audit trail is on, and keeps entries for ${spellDuration(inForce)}`);
    if (inForce !== setting) {
      log.warn(
        `AUDIT_RETENTION is ${setting === 'off' ? 'off' : 'shorter'} here, which changes nothing; ` +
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
      if (job === 'audit_session_counts') refresh().catch(() => {});
    },
  };
}
