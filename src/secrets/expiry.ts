// Moves the expiry of a secret that is still pending. The API and the pages both use `changeExpiry`.
import { type Caller, canonicalId, refuseBlockedCreator, type SecretContext } from './context.js';
import { auditEntries, describeCaller, REPORTED } from './events.js';
import { CAN_GIVE_VIEW, HAS_RECEIPT } from './life-cycle.js';
import { mayManage, type Sender } from './manager.js';

export interface NewExpiry {
  /** A time, or seconds from now. */
  expires: Date | number;
  /** The longest lifetime in seconds, counted from the secret's creation or fill. */
  maxLifetime: number | undefined;
}

export type ExpiryOutcome = { kind: 'changed' | 'ended' | 'not_found' } | { kind: 'too_late'; latest: Date };

/** A manage token outlives a block of its creator, who must not keep a secret open for longer by it. */
async function refuseBlockedToken({ db, blocks }: SecretContext, id: string, sender: Sender): Promise<void> {
  if (!('manageToken' in sender)) return;
  const { sql, run } = db;
  const [secret] = await run(
    sql<{ creator: string | null }[]>`select creator from secrets where id = ${id} and ${mayManage(sql, sender)}`,
  );
  await refuseBlockedCreator(blocks, secret?.creator);
}

export async function changeExpiry(
  context: SecretContext,
  caller: Caller,
  sender: Sender,
  { expires, maxLifetime }: NewExpiry,
): Promise<ExpiryOutcome> {
  const { sql, run } = context.db;
  const id = canonicalId(sender.id);
  if (!id) return { kind: 'not_found' };
  await refuseBlockedToken(context, id, sender);

  const [at, seconds] = expires instanceof Date ? [expires, null] : [null, expires];
  // `latest` is never before the current expiry, so a secret from before a lower limit can still be shortened.
  const [secret] = await run(
    sql<{ was_pending: boolean; allowed: boolean; latest: Date }[]>`
      with locked as (
        select ${CAN_GIVE_VIEW.in(sql)} as was_pending, expires_at as previous,
          coalesce(${at}::timestamptz, date_trunc('milliseconds', now()) + make_interval(secs => ${seconds})) as wanted,
          coalesce(filled_at, created_at) + make_interval(secs => ${maxLifetime ?? null}) as policy_end
        from secrets where id = ${id} and ${mayManage(sql, sender)} and ${HAS_RECEIPT.in(sql)}
        for update
      ), before as (
        select *, greatest(policy_end, previous) as latest, policy_end is null or wanted <= greatest(policy_end, previous) as allowed
        from locked
      ), changed as (
        update secrets set expires_at = wanted from before
        where id = ${id} and was_pending and allowed and wanted <> previous returning ${REPORTED.in(sql)}
      ), ${auditEntries(sql, {
        types: sql`array['secret.expiry_changed']`,
        caller: describeCaller(caller),
        reason: sql`to_char(timezone('UTC', expires_at), 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`,
      })}
      select was_pending, allowed, latest from before`,
    caller.timings,
  );
  if (!secret) return { kind: 'not_found' };
  if (!secret.was_pending) return { kind: 'ended' };
  return secret.allowed ? { kind: 'changed' } : { kind: 'too_late', latest: secret.latest };
}
