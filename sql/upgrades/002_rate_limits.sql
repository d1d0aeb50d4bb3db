-- Counters for RATE_LIMIT_STORE=postgres. Unlogged: they stay out of the WAL, and losing them in a crash is harmless.
create unlogged table rate_limits (
  client    bytea primary key,
  requests  integer not null,
  resets_at timestamptz not null
);

create index rate_limits_to_delete on rate_limits (resets_at);
