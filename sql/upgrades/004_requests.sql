-- A request is a secret whose body arrives later. docs/format.md gives the bytes.
alter table secrets
  -- Checks the fill code, for as long as the receipt lasts. Only a request has one.
  add column fill_header bytea,
  -- The data key under the fill code, and what is asked for. The fill erases both.
  add column fill_key    bytea,
  add column message     bytea,
  add column filled_at   timestamptz,
  -- Recognises the winning fill when it is repeated.
  add column fill_mac    bytea,
  -- A fill moves expires_at on. Release 1.0 doesn't expect that, and might write down an expiry that it saw before.
  add constraint expires_on_time check (filled_at is null or state <> 'expired' or ended_at <= clock_timestamp()) not valid;

create index secrets_to_clear on secrets (ended_at) where ended_at is not null and fill_key is not null;
