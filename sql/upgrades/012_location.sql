-- One row, which records where the data lives in ways that a copy doesn't reproduce. See src/secrets/location.ts. On
-- Citus it stays on the coordinator.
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

-- Give each role the same privileges on the new table as it has on `secrets`, so that its nodes keep working.
do $$
declare
  granted record;
begin
  for granted in
    select distinct grantee::regrole as role, privilege_type as privilege
    from pg_class, aclexplode(relacl)
    where oid = 'secrets'::regclass and grantee not in (0, relowner)
      and privilege_type in ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
  loop
    execute format('grant %s on readonce_location to %s', granted.privilege, granted.role);
  end loop;
end $$;
