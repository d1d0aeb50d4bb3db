-- The channels that some node delivers. The database decides what is reported, so it doesn't matter who makes a change.
create table notify_channels (
  name    text primary key,
  seen_at timestamptz not null default now()
);

-- One row for each event and channel, until it is delivered or given up.
create table notify_outbox (
  id           uuid primary key default gen_random_uuid(),
  channel      text not null,
  type         text not null,
  address      text,
  queued_at    timestamptz not null default now(),
  -- A first attempt goes before any retry. During an attempt, this is the end of its lease.
  due_at       timestamptz not null default '-infinity',
  attempts     integer not null default 0,

  -- The status as of the event.
  secret_id    uuid not null,
  state        text not null,
  views        smallint not null,
  max_views    smallint not null,
  created_at   timestamptz not null,
  expires_at   timestamptz not null,
  last_read_at timestamptz,
  kind         text not null,
  filled_at    timestamptz,
  reference    text,
  creator      text
);

create index notify_outbox_by_turn on notify_outbox (channel, due_at, queued_at);
create index notify_outbox_by_age on notify_outbox (channel, queued_at);

-- The events that a mailbox has had in its current hour.
create table notify_mailboxes (
  mailbox   text primary key,
  events    uuid[] not null,
  resets_at timestamptz not null
);

create index notify_mailboxes_to_delete on notify_mailboxes (resets_at);

-- It runs inside the statement that makes the change, so both commit or neither does.
create function notify_of_change() returns trigger language plpgsql security definer as $$
declare
  event text := case
    when tg_op = 'INSERT' then 'secret.created'
    when new.views > old.views then 'secret.viewed'
    when new.state <> old.state then 'secret.' || new.state
    else 'request.filled' end;
  mailed boolean := new.notify_email is not null and event not in ('secret.created', 'secret.revoked');
begin
  insert into notify_outbox (
    channel, type, address, secret_id, state, views, max_views, created_at, expires_at, last_read_at,
    kind, filled_at, reference, creator
  )
  select name, event, case when name = 'mail' then new.notify_email end,
    new.id, new.state, new.views, new.max_views, new.created_at, new.expires_at, new.last_read_at,
    case when new.fill_header is null then 'secret' else 'request' end, new.filled_at, new.reference, new.creator
  from notify_channels where name in ('webhook', 'mail') and (name = 'webhook' or mailed);
  return null;
end $$;

create trigger notify_of_insert after insert on secrets for each row execute function notify_of_change();
create trigger notify_of_update after update on secrets for each row
  when (new.views > old.views or new.state <> old.state or (old.filled_at is null and new.filled_at is not null))
  execute function notify_of_change();

-- Those two are enabled only while there is a channel, so that they cost nothing otherwise.
alter table secrets disable trigger notify_of_insert, disable trigger notify_of_update;

create function notify_switch() returns trigger language plpgsql security definer set lock_timeout = '2s' as $$
begin
  -- Switches take turns, so each sees what the one before left.
  lock table secrets in share row exclusive mode;
  if exists (select from notify_channels where name in ('webhook', 'mail')) then
    alter table secrets enable trigger notify_of_insert, enable trigger notify_of_update;
  else
    alter table secrets disable trigger notify_of_insert, disable trigger notify_of_update;
  end if;
  return null;
end $$;

create trigger notify_switch after insert or delete on notify_channels for each row execute function notify_switch();

-- Both run as their owner, for a node whose role has only been granted the tables, and for no trigger but these.
revoke execute on function notify_of_change, notify_switch from public;

-- Both find these tables whatever their caller's search_path.
do $$ begin
  execute format('alter function notify_of_change set search_path = %I, pg_temp', current_schema());
  execute format('alter function notify_switch set search_path = %I, pg_temp', current_schema());
end $$;
