import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { operate } from '../support/embedded.ts';
import { newDatabase, newServer, SERVER_KEY } from '../support/setup.ts';
import { expectWhole, RELEASES, restoreRelease } from './releases.ts';
import { expectToServe } from './support.ts';

test.each(Object.keys(RELEASES))('everything that release %s stored is whole after the upgrade', async (release) => {
  const database = await newDatabase();
  // A table without a primary key can't be changed while it is published.
  const made = await restoreRelease(database, release);
  await database.sql`create publication everything for all tables`;
  await expectWhole(database, made);
});

/** Everything about the schema but the order of columns. */
async function describeSchema({ sql }) {
  const rows = await sql`
    with ours as (select oid, relname, relkind, relpersistence from pg_class
      where relnamespace = 'public'::regnamespace and relname !~ '^schema_migrations')
    select concat_ws(' ', relname, relpersistence, attname, format_type(atttypid, atttypmod), attnotnull, attstorage,
      pg_get_expr(adbin, adrelid))
    from ours join pg_attribute on attrelid = ours.oid left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
    where relkind = 'r' and attnum > 0 and not attisdropped
    union all select pg_get_indexdef(oid) from ours where relkind = 'i'
    union all select concat_ws(' ', relname, conname, pg_get_constraintdef(c.oid))
      from pg_constraint c join ours on ours.oid = conrelid where contype <> 'n'
    union all select pg_get_triggerdef(t.oid) from pg_trigger t join ours on ours.oid = tgrelid
    union all select pg_get_functiondef(oid) from pg_proc where pronamespace = 'public'::regnamespace
    union all select concat_ws(' ', version, breaking) from readonce_migrations`.values();
  return rows.flat().sort();
}

test('the upgrades lead to the schema of a new database, in which every table has a primary key', async () => {
  const [fresh, upgraded] = [await newDatabase(), await newDatabase()];
  await upgraded.sql.unsafe(readFileSync('test/fixtures/release-1.0.sql', 'utf8'));
  for (const database of [fresh, upgraded]) await newServer(database);
  expect(await describeSchema(upgraded)).toEqual(await describeSchema(fresh));

  const withoutKey = await fresh.sql`
    select relname from pg_class t where relnamespace = 'public'::regnamespace and relkind = 'r'
      and not exists (select from pg_index where indrelid = t.oid and indisprimary)`;
  expect([...withoutKey]).toEqual([]);
});

test.each([
  ['create', "insert into secrets (id, expires_at, max_views, token_hash) values (gen_random_uuid(), now(), 1, '')"],
  ['claim', 'update secrets set views = views + 1, retry_until = null'],
  ['fill', 'update secrets set fill_key = null, message = null'],
  ['sweep', 'update timeline set counter = counter + 1 where not went_back'],
])('the columns that every %s of 1.x names are gone', async (_, statement) => {
  const database = await newDatabase();
  await restoreRelease(database, '1.3');
  await database.sql.unsafe(`explain ${statement}`);
  await newServer(database);
  await expect(database.sql.unsafe(statement)).rejects.toMatchObject({ code: '42703' });
});

test('a node serves beside a later migration, unless that is marked as breaking', async () => {
  const database = await newDatabase();
  await newServer(database);
  await database.sql`insert into readonce_migrations (version) values (998)`;
  await expectToServe(await newServer(database));

  await database.sql`insert into readonce_migrations (version, breaking) values (999, true)`;
  await expect(newServer(database)).rejects.toThrow(/a later release has upgraded it \(migration 999\)/);
  const { stdout } = await operate({ DATABASE_URL: database.url, SERVER_KEYS: SERVER_KEY }, 'check');
  expect(stdout).toMatch(/^FAIL +database: a later release/m);
});
