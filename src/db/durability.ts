// A read is answered once its claim has committed, so a commit that a crash or a failover can undo lets a secret be
// read twice.
import type { Sql, TransactionSql } from 'postgres';

/** Returns `synchronous_commit` for a session: `on`, unless one of the configured values is stricter. */
export function commitMode(...configured: (string | undefined)[]): string {
  return configured.some((mode) => mode?.toLowerCase() === 'remote_apply') ? 'remote_apply' : 'on';
}

/** `local` and `remote_write` are weaker than `on` only if there is a synchronous standby. */
const COMMITS_EARLY = `
  select current_setting('synchronous_commit') = 'off'
    or (current_setting('synchronous_commit') in ('local', 'remote_write')
      and current_setting('synchronous_standby_names') <> '')`;

/** Throws if a Citus worker commits asynchronously. A session's settings don't reach the workers. */
export async function assertWorkersCommitDurably(sql: Sql | TransactionSql): Promise<void> {
  const weak = await sql<{ worker: string; role: string }[]>`
    select nodename || ':' || nodeport as worker, quote_ident(current_user) as role
    from run_command_on_workers(${COMMITS_EARLY}) where success and result = 't'`;
  if (!weak[0]) return;
  throw new Error(
    `synchronous_commit isn't on at ${weak.map(({ worker }) => worker).join(', ')}, so a secret could be read twice ` +
      `after a crash; on each worker, run: alter role ${weak[0].role} set synchronous_commit = on;`,
  );
}

/** Does nothing unless the tables in this schema are distributed. */
export async function assertShardsCommitDurably(sql: Sql | TransactionSql, schema: string): Promise<void> {
  if ((await sql`select from pg_extension where extname = 'citus'`).length === 0) return;
  const distributed = await sql`
    select from pg_dist_partition where logicalrelid = to_regclass(format('%I.secrets', ${schema}::text))`;
  if (distributed.length > 0) await assertWorkersCommitDurably(sql);
}
