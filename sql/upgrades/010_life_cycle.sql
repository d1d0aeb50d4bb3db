alter table secrets
  -- MACs of the wrong guesses that came with a reader's key, so that a repeated guess is counted only once.
  add column wrong_passphrases          text[],
  add column wrong_pins                 text[],
  -- A PIN whose mail the mail server hasn't acknowledged yet. It is valid alongside pin_mac, and shares its tries.
  add column unconfirmed_pin_mac        bytea,
  add column unconfirmed_pin_expires_at timestamptz,
  -- The hashed keys of the readers who have discarded the secret, so that a repeated discard succeeds.
  add column discarded_by               bytea[];

-- Nodes of earlier releases end a secret without erasing these columns. The sweep finds such rows with this index.
create index secrets_with_guesses on secrets (ended_at)
  where ended_at is not null and (wrong_passphrases is not null or pins_sent_at is not null);

-- Lists a creator's secrets, including those that have ended. The expression must match src/secrets/names.ts.
create index secrets_of_creator on secrets (
  (case when creator like '%@%' then lower(creator collate "C") else creator end), created_at, id
) where creator is not null;

alter table notify_outbox add column open_until timestamptz;

-- The triggers' copy of OPEN_UNTIL in src/secrets/life-cycle.ts. A test checks that the two agree.
create function open_until(secret_id uuid, state text, expires_at timestamptz, has_envelope boolean)
returns timestamptz language plpgsql as $$
begin
  if not has_envelope or expires_at <= now() then return null; end if;
  if state = 'pending' then return expires_at; end if;
  return (select max(c.expires_at) from retry_copies c where c.id = secret_id and c.expires_at > now());
end $$;

-- Returns the event types for one change of a secret. A discard produces two: a confirmation and a revocation.
create function events_of_change(
  old_state text, new_state text, views_spent integer, views_confirmed integer, filled boolean
) returns text[] language sql immutable as $$
  select array_remove(array[
    case when views_confirmed > 0 then 'secret.received' end,
    case
      when old_state is null then 'secret.created'
      when views_spent > 0 then 'secret.viewed'
      when new_state <> old_state then 'secret.' || new_state
      when filled then 'request.filled'
    end], null)
$$;

create or replace function notify_of_change() returns trigger language plpgsql security definer as $$
declare
  event text;
begin
  foreach event in array events_of_change(
    old.state, new.state, new.views - old.views, new.received - old.received,
    old.filled_at is null and new.filled_at is not null
  ) loop
    insert into notify_outbox (
      channel, type, address, secret_id, state, views, max_views, created_at, expires_at, last_read_at,
      kind, filled_at, reference, creator, received, revoked_by, reader_email, open_until
    )
    select name, event, case when name = 'mail' then new.notify_email end,
      new.id, new.state, new.views, new.max_views, new.created_at, new.expires_at, new.last_read_at,
      case when new.fill_header is null then 'secret' else 'request' end, new.filled_at, new.reference, new.creator,
      new.received, new.revoked_by, new.reader_email,
      open_until(new.id, new.state, new.expires_at, new.header is not null)
    from notify_channels
    where name in ('webhook', 'mail') and (
      name = 'webhook'
      or (new.notify_email is not null and event not in ('secret.created', 'secret.revoked', 'secret.received')));
  end loop;
  return null;
end $$;

-- Replacing the function has reset its search_path.
do $$ begin
  execute format('alter function notify_of_change set search_path = %I, pg_temp', current_schema());
end $$;
