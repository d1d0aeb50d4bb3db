-- Indexes for listing secrets, newest first. The expressions must match src/secrets/names.ts and life-cycle.ts.
create index secrets_by_age on secrets (created_at, id);
create index secrets_open on secrets (created_at, id) where num_nonnulls(header, upload_id) > 0;
create index secrets_open_of_creator on secrets (
  (case when creator like '%@%' then lower(creator collate "C") else creator end), created_at, id
) where creator is not null and num_nonnulls(header, upload_id) > 0;
create index secrets_for_reader on secrets (
  (case when reader_email like '%@%' then lower(reader_email collate "C") else reader_email end), created_at, id
) where reader_email is not null;

create table blocks (
  name       text primary key,
  blocked_at timestamptz not null default now()
);

-- Sessions that were signed out. A row is kept until the session's cookie expires.
create table ended_sessions (
  cookie_hash bytea primary key,
  expires_at  timestamptz not null
);

create index ended_sessions_to_delete on ended_sessions (expires_at);

-- The audit trail
--
-- The statement that makes a change writes its entry to audit_inbox. After that has committed, audit_number moves the
-- entry to audit_entries and assigns its id. Ids therefore increase in the order in which entries become visible.

-- This table has a row while the trail is on.
create table audit_on (one boolean primary key default true check (one));

create table audit_state (
  one               boolean primary key default true check (one),
  retention_seconds bigint,
  -- An entry's id is a Unix time in microseconds, and is never earlier than the entry's own time. longest_delay is the
  -- largest difference so far, which lets a query turn a time range into an id range.
  last_id           bigint not null default 0,
  longest_delay     bigint not null default 0
);

insert into audit_state default values;

create table audit_inbox (
  -- The secret's id if there is one, so that on Citus an entry commits on the same worker as its change.
  shard_key      uuid not null,
  time           timestamptz not null default clock_timestamp(),
  type           text not null,
  secret_id      uuid,
  creator        text,
  reference      text,
  reader_email   text,
  actor          text,
  subject        text,
  client_address text,
  user_agent     text,
  request_id     uuid,
  reason         text,
  limit_reached  boolean not null
);

create index audit_inbox_by_time on audit_inbox (time);

create table audit_entries (id bigint primary key, like audit_inbox);
alter table audit_entries drop column shard_key;

create index audit_by_secret on audit_entries (secret_id, id) where secret_id is not null;
create index audit_by_type on audit_entries (type, id);
create index audit_by_creator on audit_entries (
  (case when creator like '%@%' then lower(creator collate "C") else creator end), id
) where creator is not null;
create index audit_by_reader on audit_entries (
  (case when reader_email like '%@%' then lower(reader_email collate "C") else reader_email end), id
) where reader_email is not null;
create index audit_by_actor on audit_entries (
  (case when actor like '%@%' then lower(actor collate "C") else actor end), id
) where actor is not null;

-- Counts each email address's session entries in the current hour, to limit them to 20.
create table audit_session_counts (
  address   text primary key,
  entries   integer not null,
  resets_at timestamptz not null
);

create index audit_session_counts_to_delete on audit_session_counts (resets_at);

alter table secrets
  -- While the trail is on, a statement sets this to JSON that describes its HTTP request. The trigger audit_change
  -- reads it and resets it to null, so it is never stored.
  add column caller       text,
  -- The number of entries of each capped type, and for each reader's key the hashes of the client addresses seen.
  add column audit_counts jsonb;

-- Writes the audit entries for a change to a secret. It runs in the same statement, so both commit or neither does.
create function audit_change() returns trigger language plpgsql security definer as $$
declare
  caller  jsonb := new.caller;
  counts  jsonb := coalesce(new.audit_counts, '{}');
  -- Each event is an entry's type. For a refusal, a space and the reason follow.
  events  text[];
  event   text;
  reason  text;
  entries integer;
  -- A hash of the reader's key and the client address. It is null unless this is a claim or a repeated read with a key.
  place   text := md5((caller ->> 'reader') || (caller ->> 'client_address'));
begin
  new.caller := null;
  if not exists (select from audit_on) then return new; end if;

  events := events_of_change(
    old.state, new.state, new.views - old.views, new.received - old.received,
    old.filled_at is null and new.filled_at is not null);

  if new.attempts_left < old.attempts_left then
    events := 'secret.refused wrong_passphrase'::text || events;
  elsif caller ? 'refused' then
    events := events || ('secret.refused ' || (caller ->> 'refused'));
  elsif new.pin_tries_left < old.pin_tries_left then
    events := events || 'secret.refused wrong_pin'::text;
  elsif new.pin_mac is not null and new.pin_mac is distinct from old.pin_mac then
    events := events || 'pin.sent'::text;
  elsif new.views > old.views then
    -- A reader's key can be reused for a new view after its window has closed, so reset its list of client addresses.
    if place is not null then counts := counts || jsonb_build_object(caller ->> 'reader', jsonb_build_array(place)); end if;
  elsif place is not null then
    if not coalesce(counts -> (caller ->> 'reader') ? place, false) then events := events || 'secret.repeated'::text; end if;
  elsif old.state <> 'pending' or old.expires_at <= now() then
    -- The secret had already ended. Only a revocation erases these columns during a retry window or a download's hold.
    if (new.header is null and open_until(old.id, old.state, old.expires_at, old.header is not null) is not null)
      or (new.upload_id is null and old.upload_id is not null
        and exists (select from upload_holds h where h.secret_id = old.id and h.expires_at > now()))
    then
      events := events || 'secret.stopped'::text;
    end if;
  end if;

  foreach event in array events loop
    entries := 0;
    if event in ('secret.repeated', 'pin.sent') or (event like 'secret.refused %' and event not like '%_passphrase') then
      entries := coalesce((counts ->> event)::integer, 0) + 1;
      continue when entries > 20;
      counts := counts || jsonb_build_object(event, entries);
    end if;
    if event = 'secret.repeated' then
      counts := counts || jsonb_build_object(
        caller ->> 'reader', coalesce(counts -> (caller ->> 'reader'), '[]') || to_jsonb(place));
    end if;
    reason := case when event = 'secret.revoked' then new.revoked_by else nullif(split_part(event, ' ', 2), '') end;

    insert into audit_inbox (
      shard_key, type, secret_id, creator, reference, reader_email,
      actor, client_address, user_agent, request_id, reason, limit_reached
    ) values (
      new.id, split_part(event, ' ', 1), new.id, new.creator, new.reference, new.reader_email,
      caller ->> 'actor', caller ->> 'client_address', caller ->> 'user_agent', (caller ->> 'request_id')::uuid,
      reason, entries = 20);
  end loop;

  if new.header is not null then new.audit_counts := nullif(counts, '{}'); end if;
  return new;
end $$;

create trigger audit_change before insert or update on secrets for each row execute function audit_change();

-- The trigger audit_change is enabled only while the trail is on, so that it costs nothing otherwise.
alter table secrets disable trigger audit_change;

create function audit_switch() returns trigger language plpgsql security definer set lock_timeout = '2s' as $$
begin
  if tg_op = 'INSERT' then
    alter table secrets enable trigger audit_change;
  else
    alter table secrets disable trigger audit_change;
  end if;
  return null;
end $$;

create trigger audit_switch after insert or delete on audit_on for each row execute function audit_switch();

-- Records an entry about a session or a blocked name. Call it from the statement that makes the change, if any.
create function audit_name(event text, subject text, caller jsonb, reason text) returns void language plpgsql as $$
declare
  so_far integer := 0;
begin
  if not exists (select from audit_on) then return; end if;
  if event like 'session.%' then
    insert into audit_session_counts as c values (coalesce(subject, caller ->> 'actor'), 1, now() + interval '1 hour')
    on conflict (address) do update set
      entries = case when c.resets_at > now() then c.entries + 1 else 1 end,
      resets_at = case when c.resets_at > now() then c.resets_at else excluded.resets_at end
    returning entries into so_far;
    if so_far > 20 then return; end if;
  end if;
  insert into audit_inbox (shard_key, type, subject, actor, client_address, user_agent, request_id, reason, limit_reached)
  values (
    gen_random_uuid(), event, subject, caller ->> 'actor', caller ->> 'client_address', caller ->> 'user_agent',
    (caller ->> 'request_id')::uuid, reason, so_far = 20);
end $$;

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
  insert into audit_entries
  select first_id - 1 + row_number() over (order by time), time, type, secret_id, creator, reference, reader_email,
    actor, subject, client_address, user_agent, request_id, reason, limit_reached
  from moved;
  get diagnostics numbered = row_count;

  update audit_state set last_id = first_id - 1 + numbered,
    longest_delay = greatest(longest_delay, first_id + numbered - extract(epoch from oldest) * 1000000)
  where one;
  return numbered;
end $$;

-- Distributes the trail's tables on Citus, if `secrets` is distributed and they aren't yet.
create function audit_distribute() returns void language plpgsql as $$
begin
  if to_regclass('pg_catalog.pg_dist_partition') is null then return; end if;
  if not exists (select from pg_dist_partition where logicalrelid = 'secrets'::regclass and partmethod = 'h')
    or exists (select from pg_dist_partition where logicalrelid = 'audit_inbox'::regclass)
  then
    return;
  end if;
  -- A Citus worker can't enable or disable the trigger, so on Citus it stays enabled.
  drop trigger audit_switch on audit_on;
  perform create_reference_table('audit_on');
  perform create_distributed_table('audit_inbox', 'shard_key', colocate_with => 'secrets');
  alter table secrets enable trigger audit_change;
end $$;

-- Both trigger functions are SECURITY DEFINER, so that they work for a node whose role has only table privileges. No
-- other role may attach them to a table of its own.
revoke execute on function audit_change, audit_switch from public;

do $$
declare
  granted record;
begin
  execute format('alter function audit_change set search_path = %I, pg_temp', current_schema());
  execute format('alter function audit_switch set search_path = %I, pg_temp', current_schema());

  -- Give each role the same privileges on the new tables as it has on `secrets`, so that its nodes keep working.
  for granted in
    select distinct grantee::regrole as role, privilege_type as privilege
    from pg_class, aclexplode(relacl)
    where oid = 'secrets'::regclass and grantee not in (0, relowner)
      and privilege_type in ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
  loop
    execute format(
      'grant %s on blocks, ended_sessions, audit_on, audit_state, audit_inbox, audit_entries, audit_session_counts to %s',
      granted.privilege, granted.role);
  end loop;
end $$;

select audit_distribute();
