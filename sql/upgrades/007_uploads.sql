-- A large file is a small secret that holds the key to its parts. The parts themselves are in the file store.
create table uploads (
  -- The secret that it is to become, or the request that it is to fill. So all that concerns it is on one shard.
  secret_id   uuid not null,
  id          uuid not null,
  for_request boolean not null,
  -- open: it takes bytes. attached: a secret has its key. dropped: its parts are to be deleted. cleared: they are.
  state       text not null default 'open',
  created_at  timestamptz not null default now(),
  -- Until then an open upload waits for its next byte, and an attached one repeats the answer to its create.
  keep_until  timestamptz not null,
  -- The bytes that are durable, and how many there will be.
  received    bigint not null default 0,
  length      bigint,
  runs        integer not null default 0,

  -- docs/format.md gives these.
  key_hash    bytea not null,
  wrapped_key bytea,
  length_mac  bytea,
  answer      bytea,

  primary key (secret_id, id)
);

create index uploads_by_id on uploads (id);
create index uploads_by_state on uploads (state, keep_until);

-- The stretch of an upload that one request brought. Attaching copies these into the secret.
create table upload_runs (
  secret_id uuid not null,
  upload_id uuid not null,
  start     bigint not null,
  id        bytea not null,
  size      bigint not null,
  primary key (secret_id, upload_id, start)
);

-- Each view keeps the parts for a while, so that a download that has begun can finish.
create table upload_holds (
  secret_id  uuid not null,
  view       smallint not null,
  key_hash   bytea,
  expires_at timestamptz not null,
  primary key (secret_id, view)
);

-- Revocation and destruction erase this, which lets go of the parts whatever holds there are.
alter table secrets add column upload_id uuid;
