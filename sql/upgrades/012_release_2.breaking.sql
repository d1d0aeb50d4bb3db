-- Brings a database of release 1.3 to the schema of 2.0. sql/schema.sql explains the tables.

-- Statements now write their own events and audit entries.
drop trigger notify_of_insert on secrets;
drop trigger notify_of_update on secrets;
drop trigger audit_change on secrets;
drop trigger if exists notify_switch on notify_channels;
drop trigger if exists audit_switch on audit_on;
drop function notify_of_change, notify_switch, audit_change, audit_switch;
drop function audit_name, audit_number, audit_distribute, events_of_change, open_until;

create table reads (
  secret_id   uuid not null,
  view        smallint not null,
  key_hash    bytea,
  wrapped_key bytea,
  retry_until timestamptz,
  parts_until timestamptz,
  confirmed   boolean not null default false,
  discarded   boolean not null default false,

  primary key (secret_id, view)
);

create unique index reads_one_window_per_key on reads (secret_id, key_hash) where wrapped_key is not null;
create index reads_to_close on reads (retry_until) where wrapped_key is not null;

create table pins (
  secret_id              uuid primary key,
  mac                    bytea,
  expires_at             timestamptz,
  unconfirmed_mac        bytea,
  unconfirmed_expires_at timestamptz,
  tries_left             smallint not null default 5,
  wrong_guesses          text[],
  sent_at                timestamptz[]
);

create table readonce_location (
  one         boolean primary key default true check (one),
  origin      text not null,
  timeline_id bigint,
  marker      text
);

insert into readonce_location (origin)
select concat_ws(' ', pg_current_xact_id()::xid, oid, 'readonce_location'::regclass::oid)
from pg_database where datname = current_database();

do $$
declare
  granted record;
begin
  -- Give each role the same privileges on the new tables as it has on `secrets`, so that its nodes keep working.
  for granted in
    select distinct grantee::regrole as role, privilege_type as privilege
    from pg_class, aclexplode(relacl)
    where oid = 'secrets'::regclass and grantee not in (0, relowner)
      and privilege_type in ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
  loop
    execute format('grant %s on reads, pins, readonce_location to %s', granted.privilege, granted.role);
  end loop;

  if to_regclass('pg_catalog.pg_dist_partition') is null then return; end if;
  if exists (select from pg_dist_partition where logicalrelid = 'secrets'::regclass and partmethod = 'h') then
    perform create_distributed_table('reads', 'secret_id', colocate_with => 'secrets');
    perform create_distributed_table('pins', 'secret_id', colocate_with => 'secrets');
  end if;
end $$;

-- Everything that was recorded about one reader's key becomes one row. So do all of a secret's holds without a key.
insert into reads (secret_id, view, key_hash, wrapped_key, retry_until, parts_until, confirmed, discarded)
select secret_id, -row_number() over (partition by secret_id order by key_hash), key_hash,
  decode(max(wrapped_key), 'hex'), max(retry_until), max(parts_until), bool_or(confirmed), bool_or(discarded)
from (
  select c.id, c.key_hash, encode(c.wrapped_key, 'hex'), c.expires_at, null::timestamptz, c.confirmed, false
  from retry_copies c join secrets s on s.id = c.id where s.header is not null
  union all
  select h.secret_id, h.key_hash, null, null, h.expires_at, false, false
  from upload_holds h join secrets s on s.id = h.secret_id
  union all
  select id, unnest(reader_keys), null, null, null, false, false from secrets where state = 'pending'
  union all
  select id, unnest(discarded_by), null, null, null, true, true from secrets where discarded_by is not null
) as recorded (secret_id, key_hash, wrapped_key, retry_until, parts_until, confirmed, discarded)
group by secret_id, key_hash;

insert into pins (secret_id, mac, expires_at, unconfirmed_mac, unconfirmed_expires_at, tries_left, wrong_guesses, sent_at)
select id, pin_mac, pin_expires_at, unconfirmed_pin_mac, unconfirmed_pin_expires_at, coalesce(pin_tries_left, 5),
  wrong_pins, pins_sent_at
from secrets where reader_email is not null and header is not null and (pin_mac is not null or pins_sent_at is not null);

-- When releases 1.0 to 1.2 ended a secret, they erased only the columns that they knew.
update secrets set fill_key = null, message = null where ended_at is not null and fill_key is not null;
update secrets set wrong_passphrases = null where header is null and wrong_passphrases is not null;
update secrets set upload_id = null
where upload_id is not null and (state = 'destroyed' or (state = 'revoked' and revoked_by is distinct from 'reader'));

drop table retry_copies, upload_holds, audit_session_counts;

-- Citus drops only one index in a statement.
drop index secrets_to_erase;
drop index secrets_discarded;
drop index secrets_by_creator;
drop index secrets_to_clear;
drop index secrets_to_forget;
drop index secrets_with_guesses;

alter table secrets
  drop constraint expires_on_time,
  drop column retry_until,
  drop column reader_keys,
  drop column discarded_by,
  drop column pin_mac,
  drop column pin_expires_at,
  drop column pin_tries_left,
  drop column pins_sent_at,
  drop column wrong_pins,
  drop column unconfirmed_pin_mac,
  drop column unconfirmed_pin_expires_at,
  drop column caller,
  drop column audit_counts,
  add column stopped_at timestamptz,
  add column claim_ids uuid[] default '{}';

create index secrets_to_erase on secrets (ended_at) where ended_at is not null and header is not null;

-- With these names, a node of 1.x can't create, fill or sweep, and is never ready. Its reads need retry_until.
alter table secrets rename column token_hash to manage_token_hash;
alter table secrets rename column message to fill_message;
alter table timeline rename column went_back to restored;

alter table notify_outbox drop constraint notify_outbox_pkey;
alter table notify_outbox add primary key (id, secret_id);

-- audit_number decides anew which entry reaches a limit.
alter table audit_inbox drop column limit_reached, add column view smallint, add column nonce uuid not null default gen_random_uuid();
alter table audit_inbox add primary key (time, shard_key, nonce);
drop index audit_inbox_by_time;
alter table audit_entries add column view smallint, alter column limit_reached set default false;
create index audit_by_time on audit_entries (time);

-- Moves about `most` of the oldest entries from audit_inbox to audit_entries, assigns their ids, and returns the count.
create function audit_number(most integer) returns integer language plpgsql as $$
declare
  oldest   timestamptz;
  newest   timestamptz;
  first_id bigint;
  numbered integer;
begin
  if (select time from audit_inbox order by time limit 1) is null then return 0; end if;
  -- This row lock serialises calls until they commit, so no id becomes visible after a higher one.
  select last_id + 1 into first_id from audit_state where one for update;
  select min(time), max(time) into oldest, newest from (select time from audit_inbox order by time limit most) batch;
  -- The call that held the lock may have taken every entry. Citus fails on the statement below if its bounds are null.
  if oldest is null then return 0; end if;
  -- Ids follow the clock, so they keep increasing after a restore, and a client's cursor stays valid.
  first_id := greatest(first_id, extract(epoch from greatest(clock_timestamp(), newest)) * 1000000);

  with moved as (delete from audit_inbox where time between oldest and newest returning *)
  insert into audit_entries (
    id, time, type, secret_id, view, creator, reference, reader_email,
    actor, subject, client_address, user_agent, request_id, reason
  )
  select first_id - 1 + row_number() over (order by time), time, type, secret_id, view, creator, reference, reader_email,
    actor, subject, client_address, user_agent, request_id, reason
  from moved;
  get diagnostics numbered = row_count;

  perform audit_limit(first_id);
  update audit_state set last_id = first_id - 1 + numbered,
    longest_delay = greatest(longest_delay, first_id + numbered - extract(epoch from oldest) * 1000000)
  where one;
  return numbered;
end $$;

-- Keeps a reader from flooding the trail. It deletes surplus entries from `first_id` on, before they become visible.
create function audit_limit(first_id bigint) returns void language plpgsql as $$
declare
  entry   audit_entries;
  earlier integer;
begin
  for entry in
    select * from audit_entries
    where id >= first_id and (
      type in ('secret.repeated', 'pin.sent') or type like 'session.%'
      or (type = 'secret.refused' and reason <> 'wrong_passphrase'))
    order by id
  loop
    -- A repeated read counts only if it comes from a new address. Entries from before release 2.0 name no view.
    if entry.type = 'secret.repeated' and exists (
      select from audit_entries
      where secret_id = entry.secret_id and id < entry.id and type in ('secret.viewed', 'secret.repeated')
        and coalesce(view, entry.view) = entry.view and client_address is not distinct from entry.client_address)
    then
      delete from audit_entries where id = entry.id;
      continue;
    end if;

    if entry.secret_id is not null then
      select count(*) into earlier from audit_entries
      where secret_id = entry.secret_id and id < entry.id
        and type = entry.type and reason is not distinct from entry.reason;
    else
      select count(*) into earlier from audit_entries
      where type in ('session.started', 'session.ended', 'session.refused')
        and id between extract(epoch from entry.time - interval '1 hour')::bigint * 1000000 and entry.id - 1
        and time > entry.time - interval '1 hour' and coalesce(subject, actor) = coalesce(entry.subject, entry.actor);
    end if;
    if earlier >= 20 then
      delete from audit_entries where id = entry.id;
    elsif earlier = 19 then
      update audit_entries set limit_reached = true where id = entry.id;
    end if;
  end loop;
end $$;
