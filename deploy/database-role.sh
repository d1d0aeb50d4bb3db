#!/bin/sh
# compose.yaml runs this as the database's superuser before Readonce starts. It is safe to repeat.
set -eu

# Derived, so that .env needs no second password. The superuser's can't be recovered from it.
password=$(printf 'readonce_app:%s' "$PGPASSWORD" | sha256sum | cut -c1-64)

psql --quiet --single-transaction --set ON_ERROR_STOP=1 --set "password=$password" --file - <<'SQL'
select 'create role readonce_app' where to_regrole('readonce_app') is null \gexec
alter role readonce_app login password :'password';
grant usage, create on schema public to readonce_app;

-- REASSIGN OWNED refuses the objects of a cluster's first superuser. A table takes its indexes and sequences along.
select format('alter table %s owner to readonce_app', oid::regclass) from pg_class
where relnamespace = 'public'::regnamespace and relkind = 'r' and relowner <> 'readonce_app'::regrole \gexec
select format('alter sequence %s owner to readonce_app', oid::regclass) from pg_class
where relnamespace = 'public'::regnamespace and relkind = 'S' and relowner <> 'readonce_app'::regrole \gexec
select format('alter routine %s owner to readonce_app', oid::regprocedure) from pg_proc
where pronamespace = 'public'::regnamespace and proowner <> 'readonce_app'::regrole \gexec
SQL

echo "postgres://readonce_app:$password@postgres/readonce" >/run/database/url
