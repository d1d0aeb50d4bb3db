-- One row is a secret's envelope and its receipt, so one row lock orders everything that happens to it.
create table secrets (
  id            uuid primary key,

  -- The receipt. It is deleted seven days after ended_at.
  created_at    timestamptz not null default now(),
  expires_at    timestamptz not null,
  last_read_at  timestamptz,
  ended_at      timestamptz,
  -- When the last retry copy lapses. Until then, a secret that has been read keeps its header and body.
  retry_until   timestamptz,
  views         smallint not null default 0,
  max_views     smallint not null,
  attempts_left smallint not null default 5,
  state         text not null default 'pending',
  token_hash    bytea not null,

  -- The envelope (docs/format.md). Each part becomes null once nobody can need it.
  header        bytea,
  wrapped_key   bytea,
  body          bytea,

  constraint never_twice check (views <= max_views)
);

-- Ciphertext doesn't compress.
alter table secrets alter column body set storage external;

-- The data key, wrapped for one reader who may ask again. A copy opens nothing once its secret's body is gone.
create table retry_copies (
  id          uuid not null,
  key_hash    bytea not null,
  wrapped_key bytea not null,
  expires_at  timestamptz not null,
  primary key (id, key_hash)
);

-- One index for each of the sweeper's jobs. No request states their conditions, so however stale the statistics, a
-- request can only go by the primary key.
create index secrets_to_expire on secrets (expires_at) where ended_at is null;
create index secrets_to_erase on secrets (retry_until) where state = 'read' and retry_until is not null;
create index secrets_to_delete on secrets (ended_at) where ended_at is not null;
create index retry_copies_to_delete on retry_copies (expires_at) where length(wrapped_key) > 0;
