-- The schema of a new database. The files in upgrades/ bring an older one to the same state, which a test checks.
-- src/server/operator/distribute.ts says where each table is on Citus.

-- Secrets

-- One row is a secret's envelope and its receipt, so one row lock orders everything that happens to it.
-- src/secrets/life-cycle.ts says when each column is erased.
create table secrets (
  id                uuid primary key,

  -- The receipt. It is deleted seven days after ended_at.
  state             text not null default 'pending',
  views             smallint not null default 0,
  max_views         smallint not null,
  -- How many views their readers have confirmed.
  received          smallint not null default 0,
  attempts_left     smallint not null default 5,
  created_at        timestamptz not null default now(),
  expires_at        timestamptz not null,
  last_read_at      timestamptz,
  ended_at          timestamptz,
  -- When a revoke closed a retry window or stopped a download, if the secret had ended by then.
  stopped_at        timestamptz,
  -- sender, reader or operator.
  revoked_by        text,
  manage_token_hash bytea not null,

  -- These are in the clear. The envelope binds reader_email, so a changed address opens nothing.
  creator           text,
  reference         text,
  notify_email      text,
  reader_email      text,

  -- The envelope (docs/format.md). Without a wrapped key, here or in `reads`, the body can't be decrypted.
  header            bytea,
  wrapped_key       bytea,
  body              bytea,
  -- The upload whose parts a large file's body describes.
  upload_id         uuid,
  -- MACs of the wrong passphrases that came with a reader's key, so that a repeated guess is counted only once.
  wrong_passphrases text[],
  -- A random id for each claim that has spent a view, so that a claim can be sent again.
  claim_ids         uuid[] default '{}',

  -- A request is a secret whose body arrives later. Only a request has a fill_header, which checks the fill code.
  fill_header       bytea,
  -- The data key under the fill code, and what is asked for.
  fill_key          bytea,
  fill_message      bytea,
  filled_at         timestamptz,
  -- Recognises the winning fill when it is repeated.
  fill_mac          bytea,

  constraint never_twice check (views <= max_views)
);

-- Ciphertext doesn't compress.
alter table secrets alter column body set storage external;

-- These are for the sweep. No request states their conditions, so however stale the statistics, a request can only go
-- by the primary key.
create index secrets_to_expire on secrets (expires_at) where ended_at is null;
create index secrets_to_erase on secrets (ended_at) where ended_at is not null and header is not null;
create index secrets_to_delete on secrets (ended_at) where ended_at is not null;

-- These are for lists. The expressions must match src/secrets/names.ts and life-cycle.ts.
create index secrets_by_age on secrets (created_at, id);
create index secrets_open on secrets (created_at, id) where num_nonnulls(header, upload_id) > 0;
create index secrets_of_creator on secrets (
  (case when creator like '%@%' then lower(creator collate "C") else creator end), created_at, id
) where creator is not null;
create index secrets_open_of_creator on secrets (
  (case when creator like '%@%' then lower(creator collate "C") else creator end), created_at, id
) where creator is not null and num_nonnulls(header, upload_id) > 0;
create index secrets_for_reader on secrets (
  (case when reader_email like '%@%' then lower(reader_email collate "C") else reader_email end), created_at, id
) where reader_email is not null;

-- One row for each view that was read with a reader's key, or that is of a large file. A plain read has none. A row
-- changes only while its secret's row is locked, except that closing its window needs no lock.
create table reads (
  secret_id   uuid not null,
  -- The view's number. A read from before release 2.0 has a negative one.
  view        smallint not null,
  -- The hash of the reader's key. It lets that reader confirm the arrival, and discard the secret.
  key_hash    bytea,
  -- The retry window: the data key, wrapped for this reader, and the time until which it may be used.
  wrapped_key bytea,
  retry_until timestamptz,
  -- Until then a large file's parts are kept, so that a download can finish even if it can't be resumed.
  parts_until timestamptz,
  confirmed   boolean not null default false,
  discarded   boolean not null default false,

  primary key (secret_id, view)
);

-- This index makes concurrent claims with the same reader's key share one view.
create unique index reads_one_window_per_key on reads (secret_id, key_hash) where wrapped_key is not null;
create index reads_to_close on reads (retry_until) where wrapped_key is not null;

-- The PIN of a secret's named reader. A MAC is keyed with the code and a server key.
create table pins (
  secret_id              uuid primary key,
  mac                    bytea,
  expires_at             timestamptz,
  -- A PIN whose mail the mail server hasn't acknowledged yet. It is valid alongside the other, and shares its tries.
  unconfirmed_mac        bytea,
  unconfirmed_expires_at timestamptz,
  tries_left             smallint not null default 5,
  -- MACs of the wrong guesses that came with a reader's key, so that a repeated guess is counted only once.
  wrong_guesses          text[],
  -- When the last five PINs were mailed, the newest first.
  sent_at                timestamptz[]
);

-- Large files

-- A large file is a small secret that holds the key to its parts. The parts themselves are in the file store.
create table uploads (
  -- The secret that it is to become, or the request that it is to fill.
  secret_id   uuid not null,
  id          uuid not null,
  for_request boolean not null,
  -- open: it takes bytes. attached: a secret has its key. dropped: its parts are to be deleted. cleared: they are.
  state       text not null default 'open',
  created_at  timestamptz not null default now(),
  -- Until then an open upload waits for its next byte, and an attached one repeats the response to its create.
  keep_until  timestamptz not null,
  -- The bytes that are durable, and how many there will be.
  received    bigint not null default 0,
  length      bigint,
  runs        integer not null default 0,

  -- docs/format.md specifies these.
  key_hash    bytea not null,
  wrapped_key bytea,
  length_mac  bytea,
  answer      bytea,

  primary key (secret_id, id)
);

create index uploads_by_id on uploads (id);
create index uploads_by_state on uploads (state, keep_until);

-- The bytes of an upload that one HTTP request brought. Attaching copies these rows into the secret's body.
create table upload_runs (
  secret_id uuid not null,
  upload_id uuid not null,
  start     bigint not null,
  id        bytea not null,
  size      bigint not null,

  primary key (secret_id, upload_id, start)
);

-- Detecting a restore

-- One row. Every sweep raises its counter, so a lower one than was seen before means that the database was restored.
create table timeline (
  one      boolean primary key default true check (one),
  -- Names this database's folder in the file store.
  id       uuid not null default gen_random_uuid(),
  counter  bigint not null default 0,
  -- The first node that notices sets this, for all the others.
  restored boolean not null default false
);

insert into timeline default values;

-- One row, which records where the data lives in ways that a copy doesn't reproduce. See src/db/location.ts.
create table readonce_location (
  one         boolean primary key default true check (one),
  -- The ids of the transaction that wrote this row, of the database and of this table.
  origin      text not null,
  -- PostgreSQL's timeline id, which rises whenever a standby or a recovered backup starts to accept writes.
  timeline_id bigint,
  -- The name and birth time of a file beside the embedded database.
  marker      text
);

insert into readonce_location (origin)
select concat_ws(' ', pg_current_xact_id()::xid, oid, 'readonce_location'::regclass::oid)
from pg_database where datname = current_database();

-- Notifications
--
-- The statement that makes a change also writes its events and its audit entries. See src/secrets/events.ts.

-- The channels that some node delivers. Every node queues events for them, whatever its own settings.
create table notify_channels (
  name    text primary key,
  seen_at timestamptz not null default now()
);

-- One row for each event and channel, until it is delivered or given up.
create table notify_outbox (
  id           uuid not null default gen_random_uuid(),
  channel      text not null,
  type         text not null,
  address      text,
  queued_at    timestamptz not null default now(),
  -- A first attempt goes before any retry. During an attempt, this is the end of its lease.
  due_at       timestamptz not null default '-infinity',
  attempts     integer not null default 0,

  -- The status as of the event.
  secret_id    uuid not null,
  kind         text not null,
  state        text not null,
  views        smallint not null,
  max_views    smallint not null,
  received     smallint not null default 0,
  created_at   timestamptz not null,
  expires_at   timestamptz not null,
  last_read_at timestamptz,
  filled_at    timestamptz,
  open_until   timestamptz,
  revoked_by   text,
  creator      text,
  reference    text,
  reader_email text,

  -- On Citus, a primary key must include the column that a table is distributed by.
  primary key (id, secret_id)
);

create index notify_outbox_by_turn on notify_outbox (channel, due_at, queued_at);
create index notify_outbox_by_age on notify_outbox (channel, queued_at);

-- The mails that a mailbox has had in its current hour.
create table notify_mailboxes (
  mailbox   text primary key,
  events    uuid[] not null,
  resets_at timestamptz not null
);

create index notify_mailboxes_to_delete on notify_mailboxes (resets_at);

-- Access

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

-- Counters for RATE_LIMIT_STORE=postgres. They stay out of the WAL, since losing them in a crash is harmless.
create unlogged table rate_limits (
  client    bytea primary key,
  requests  integer not null,
  resets_at timestamptz not null
);

create index rate_limits_to_delete on rate_limits (resets_at);

-- The audit trail
--
-- An entry is first written to audit_inbox. After that has committed, audit_number moves it to audit_entries and assigns
-- its id. Ids therefore increase in the order in which entries become visible.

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
  time           timestamptz not null default clock_timestamp(),
  -- The secret's id if there is one, so that on Citus an entry commits on the same worker as its change.
  shard_key      uuid not null,
  -- Tells apart two entries of the same microsecond.
  nonce          uuid not null default gen_random_uuid(),
  type           text not null,
  secret_id      uuid,
  -- The view that was spent or repeated.
  view           smallint,
  creator        text,
  reference      text,
  reader_email   text,
  actor          text,
  subject        text,
  client_address text,
  user_agent     text,
  request_id     uuid,
  reason         text,

  primary key (time, shard_key, nonce)
);

create table audit_entries (
  id             bigint primary key,
  time           timestamptz not null,
  type           text not null,
  secret_id      uuid,
  view           smallint,
  creator        text,
  reference      text,
  reader_email   text,
  actor          text,
  subject        text,
  client_address text,
  user_agent     text,
  request_id     uuid,
  reason         text,
  -- No further entries of this kind are kept.
  limit_reached  boolean not null default false
);

create index audit_by_time on audit_entries (time);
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
