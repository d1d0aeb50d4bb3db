-- One row. Every sweep raises its counter, so a lower one than was seen before means that the database went back in time.
create table timeline (
  one       boolean primary key default true check (one),
  -- Names this database's folder in the file store.
  id        uuid not null default gen_random_uuid(),
  counter   bigint not null default 0,
  -- Set by the first node that notices, for all the others.
  went_back boolean not null default false
);

insert into timeline default values;

-- A role that was granted the earlier tables, and owns none, goes on working.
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
    execute format('grant %s on uploads, upload_runs, upload_holds, timeline to %s', granted.privilege, granted.role);
  end loop;
end $$;
