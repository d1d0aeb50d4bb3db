alter table secrets
  -- The newest PIN, keyed with the code and any server key.
  add column pin_mac        bytea,
  add column pin_expires_at timestamptz,
  add column pin_tries_left smallint,
  -- When the last five PINs were mailed, the newest first.
  add column pins_sent_at   timestamptz[];

create index secrets_to_forget on secrets (ended_at)
  where ended_at is not null and (reader_keys is not null or pin_mac is not null);
