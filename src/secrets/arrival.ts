// What a reader can say after a read, with nothing but its key: that the secret has arrived, or that it should go now.
import { hashKey } from '../crypto/codes.js';
import { fromNow } from '../db/fragments.js';
import type { Caller } from './caller.js';
import { canonicalId, type SecretContext } from './context.js';

export interface Reader {
  id: string;
  readerKey: string;
}

/** Returns whether it applied to this key. */
type Step = (context: SecretContext, caller: Caller, id: string, keyHash: Buffer) => Promise<boolean>;

// Both statements lock the secret before its copy, as a claim does. In the other order they could deadlock with one.

const countArrival: Step = async ({ db: { sql, run }, retryWindow }, { timings }, id, keyHash) => {
  const { count } = await run(
    sql`
      with locked as (
        select id from secrets where id = ${id} and header is not null and expires_at > now() for update
      ), first_time as (
        update retry_copies set confirmed = true, expires_at = least(expires_at, ${fromNow(sql, retryWindow)})
        where id = ${id} and key_hash = ${keyHash} and expires_at > now() and not confirmed
          and exists (select from locked)
        returning id
      ), hold as (
        update upload_holds set expires_at = least(expires_at, ${fromNow(sql, retryWindow)})
        where secret_id = ${id} and key_hash = ${keyHash} and exists (select from first_time)
      )
      update secrets set received = received + (select count(*) from first_time)
      where id = ${id} and exists (select from locked)
        and exists (select from retry_copies c where c.id = ${id} and key_hash = ${keyHash} and c.expires_at > now())`,
    timings,
  );
  return count > 0;
};

const endReadersPart: Step = async ({ db: { sql, run } }, { timings }, id, keyHash) => {
  const { count } = await run(
    sql`
      with locked as (
        select id from secrets
        where id = ${id} and header is not null and expires_at > now() and (
          (state = 'pending' and ${keyHash}::bytea = any(reader_keys))
          or exists (select from retry_copies c where c.id = ${id} and key_hash = ${keyHash} and c.expires_at > now()))
        for update
      ), ended as (
        delete from retry_copies where id = ${id} and key_hash = ${keyHash} and exists (select from locked)
        returning confirmed, expires_at
      ), hold as (
        delete from upload_holds where secret_id = ${id} and key_hash = ${keyHash} and exists (select from locked)
      )
      update secrets set
        received = received + (select count(*) from ended where not confirmed and ended.expires_at > now()),
        state = case when state = 'pending' then 'revoked' else state end,
        revoked_by = case when state = 'pending' then 'reader' else revoked_by end,
        ended_at = least(ended_at, now()),
        wrapped_key = null,
        header = case when retry_until is not null then header end,
        body = case when retry_until is not null then body end
      where id = ${id} and exists (select from locked)`,
    timings,
  );
  return count > 0;
};

/** Keeps the body only for as long as the windows that are left. */
async function shortenRetention({ db: { sql, run } }: SecretContext, id: string): Promise<void> {
  const lastWindow = () =>
    sql`(select max(c.expires_at) from retry_copies c where c.id = ${id} and c.expires_at > now())`;
  // A claim that commits meanwhile has a copy that this statement can't see. It changes `views`, so nothing is done.
  await run(sql`
    update secrets set
      retry_until = ${lastWindow()},
      header = case when state = 'pending' or ${lastWindow()} is not null then header end,
      body = case when state = 'pending' or ${lastWindow()} is not null then body end
    where id = ${id} and retry_until is not null and views = (select views from secrets seen where seen.id = ${id})`);
}

async function take(step: Step, context: SecretContext, caller: Caller, reader: Reader): Promise<boolean> {
  const id = canonicalId(reader.id);
  if (!id || !(await step(context, caller, id, hashKey(id, reader.readerKey)))) return false;
  // If this fails, the body stays until the window that it had, and opens for nobody else meanwhile.
  await shortenRetention(context, id).catch(() => {});
  return true;
}

/** Counts the view as arrived, once, and shortens its window. Returns false unless the key's copy is live. */
export function confirm(context: SecretContext, caller: Caller, reader: Reader): Promise<boolean> {
  return take(countArrival, context, caller, reader);
}

/** Ends this key's window, and revokes any views that are left. Other readers' windows stay. */
export function discard(context: SecretContext, caller: Caller, reader: Reader): Promise<boolean> {
  return take(endReadersPart, context, caller, reader);
}
