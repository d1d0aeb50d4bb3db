alter table secrets
  -- How many views their readers have confirmed.
  add column received     smallint not null default 0,
  -- Who revoked it: sender, reader or operator. Nodes of earlier releases don't say.
  add column revoked_by   text,
  -- The hashed keys that have read a secret with views left. Each of them may discard the rest.
  add column reader_keys  bytea[],
  -- The only person who may read it. The envelope binds this, so a changed address opens nothing.
  add column reader_email text;

alter table retry_copies add column confirmed boolean not null default false;

-- A reader who discards a secret leaves its body for the other readers' windows.
create index secrets_discarded on secrets (retry_until) where state = 'revoked' and retry_until is not null;

alter table notify_outbox
  add column received     smallint not null default 0,
  add column revoked_by   text,
  add column reader_email text;

-- A discard is two changes in one statement, so this can queue two events.
create or replace function notify_of_change() returns trigger language plpgsql security definer as $$
declare
  events text[] := '{}';
  event  text;
begin
  if tg_op = 'INSERT' then
    events := '{secret.created}';
  else
    if new.received > old.received then events := '{secret.received}'; end if;
    if new.views > old.views then
      events := events || 'secret.viewed'::text;
    elsif new.state <> old.state then
      events := events || ('secret.' || new.state);
    elsif old.filled_at is null and new.filled_at is not null then
      events := events || 'request.filled'::text;
    end if;
  end if;

  foreach event in array events loop
    insert into notify_outbox (
      channel, type, address, secret_id, state, views, max_views, created_at, expires_at, last_read_at,
      kind, filled_at, reference, creator, received, revoked_by, reader_email
    )
    select name, event, case when name = 'mail' then new.notify_email end,
      new.id, new.state, new.views, new.max_views, new.created_at, new.expires_at, new.last_read_at,
      case when new.fill_header is null then 'secret' else 'request' end, new.filled_at, new.reference, new.creator,
      new.received, new.revoked_by, new.reader_email
    from notify_channels
    where name in ('webhook', 'mail') and (
      name = 'webhook'
      or (new.notify_email is not null and event not in ('secret.created', 'secret.revoked', 'secret.received')));
  end loop;
  return null;
end $$;

create or replace trigger notify_of_update after update on secrets for each row
  when (
    new.views > old.views or new.received > old.received or new.state <> old.state
    or (old.filled_at is null and new.filled_at is not null))
  execute function notify_of_change();

-- Replacing them has reset the function's search_path, and enabled the trigger.
do $$ begin
  execute format('alter function notify_of_change set search_path = %I, pg_temp', current_schema());
  if not exists (select from notify_channels where name in ('webhook', 'mail')) then
    alter table secrets disable trigger notify_of_update;
  end if;
end $$;
