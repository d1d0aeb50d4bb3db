import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newDatabase, newServer } from '../support/setup.ts';
import { expectToServe, newRole, withParameters } from './support.ts';

const VERSIONS = readdirSync('sql/upgrades').map((name) => Number.parseInt(name, 10));
const made = JSON.parse(readFileSync('test/fixtures/release-1.0.json', 'utf8'));
const versions = async ({ sql }, table) => (await sql`select version from ${sql(table)} order by 1`.values()).flat();

/** The fixture's past is moved up to the present, because a receipt is deleted seven days after its secret has ended. */
async function oldDatabase() {
  const database = await newDatabase();
  await database.sql.unsafe(readFileSync('test/fixtures/release-1.0.sql', 'utf8'));
  await database.sql`
    update secrets set created_at = created_at + age, last_read_at = last_read_at + age, ended_at = ended_at + age
    from (select now() - max(created_at) as age from secrets) fixture`;
  return database;
}

test('the secrets that release 1.0 stored are read after the migrations, and its record stays as it was', async () => {
  const database = await oldDatabase();
  const server = await newServer(database, { SERVER_KEYS: made.SERVER_KEYS });
  expect((await server.status(made.pending)).expires_at).toBe(made.pending.expires_at);
  expect((await server.read(made.pending)).json).toEqual({ secret: 'pending ü' });
  expect((await server.reveal(made.passphrase, 'open sesame')).json).toEqual({ secret: 'behind a passphrase' });
  expect((await server.read(made.file)).json).toEqual({ secret: 'AP8QgA==', encoding: 'base64', filename: 'id_rsa' });
  expect((await server.read(made.serverKey)).json).toEqual({ secret: 'under a server key' });
  expect((await server.read(made.halfRead)).json).toEqual({ secret: 'one view left' });
  for (const spent of [made.spent, made.halfRead]) {
    expect([(await server.read(spent)).status, (await server.status(spent)).state]).toEqual([404, 'read']);
  }
  expect(await versions(database, 'schema_migrations')).toEqual([1, 2]);
  expect(await versions(database, 'readonce_migrations')).toEqual(VERSIONS);
});

test.each([
  ['empty', '(version integer primary key)'],
  ['at version 1', '(version integer primary key); insert into schema_migrations values (1)'],
  ["Rails'", "(version varchar primary key); insert into schema_migrations values ('20240101120000')"],
  [
    "golang-migrate's",
    '(version bigint primary key, dirty boolean not null); insert into schema_migrations values (7, false)',
  ],
])("another program's schema_migrations (%s) is left alone", async (_, definition) => {
  const database = await newDatabase();
  await database.sql.unsafe(`create table schema_migrations ${definition}`);
  const rows = async () => [...(await database.sql`select xmin::text, * from schema_migrations order by version`)];
  const before = await rows();
  await expectToServe(await newServer(database));
  expect(await rows()).toEqual(before);
});

test.each([
  ['secrets', 'create table secrets (name text)'],
  ['reads', 'create table reads (page text)'],
  ['rate_limits', 'create table rate_limits (client text, requests integer, resets_at timestamptz)'],
  ['secrets_to_expire', 'create table theirs (id integer); create index secrets_to_expire on theirs (id)'],
])('a clash with %s is named, changes nothing, and is mended by a schema', async (name, definition) => {
  const database = await newDatabase();
  await database.sql.unsafe(definition);
  await expect(newServer(database)).rejects.toThrow(new RegExp(`"${name}" already exists.*\\?schema=`));
  expect(await database.sql`select from pg_class where relname ~ '_migrations$'`).toHaveLength(0);
  await expectToServe(await newServer(withParameters(database, 'schema=readonce')));
});

test('the tables in public stay in use when the default search path moves away', async () => {
  const database = await newDatabase();
  const secret = await (await newServer(database)).create();
  await database.sql.unsafe(`create schema other; alter database ${database.name} set search_path = other`);
  expect((await (await newServer(database)).read(secret)).status).toBe(200);
});

test.each(['', 'schema=mine'])(
  'a role that may not create (%s) is given the statement that mends it',
  async (query) => {
    const database = await newDatabase();
    const limited = withParameters(await newRole(database), query);
    const { message } = await newServer(limited).catch((error) => error);
    expect(message).toMatch(/permission denied for schema .*run: /);
    await database.sql.unsafe(message.split('run: ')[1]);
    await expectToServe(await newServer(limited));
  },
);

test('a migration behind a lock lets other statements pass, gives up with the cause, and succeeds later', async () => {
  const database = await oldDatabase();
  await database.sql.begin(async (transaction) => {
    await transaction`select from secrets`;
    const starting = newServer(database, {}, { databaseWaitMs: 1500 }).catch((error) => error);
    const waiting = () => database.sql`select from pg_locks where relation = 'secrets'::regclass and not granted`;
    await expect.poll(waiting).not.toHaveLength(0);
    expect(await database.count()).toBe(6);
    expect((await starting).message).toMatch(/can't migrate.*holds a lock/);
  });
  await expectToServe(await newServer(database));
});
