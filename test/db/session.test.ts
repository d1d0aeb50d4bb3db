import { describe, expect, test } from 'vitest';
import { repeat, statuses } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { expectToServe, throughPgBouncer, withParameters } from './support.ts';

const DEFAULTS = [
  "DateStyle = 'SQL, DMY'",
  "TimeZone = 'Asia/Kathmandu'",
  'IntervalStyle = sql_standard',
  'bytea_output = escape',
  'client_min_messages = error',
  "search_path = ''",
  'standard_conforming_strings = off',
  'array_nulls = off',
  'extra_float_digits = -15',
  'lock_timeout = 1',
  'statement_timeout = 300',
  'quote_all_identifiers = on',
];

const setting = async ({ services }, name) => {
  const { run, sql } = services.secrets.db;
  return (await run(sql`select current_setting(${name}) as value`))[0].value;
};

describe.each([
  ['directly', async (database) => database, true],
  ['through PgBouncer', throughPgBouncer, tool('pgbouncer')],
])('%s', (_, reach, available) => {
  test.runIf(available).each(['repeatable read', 'serializable'])('no default changes a result (%s)', async (level) => {
    const database = await newDatabase();
    // Opened now, the test's own connection keeps the usual settings.
    await database.sql`select`;
    for (const change of [...DEFAULTS, `default_transaction_isolation = '${level}'`]) {
      await database.admin.unsafe(`alter database ${database.name} set ${change}`);
    }
    const server = await newServer(await reach(database));
    const expires_at = '2099-02-03T04:05:06.789Z';
    const made = await server.create({ secret: 'a\\b', expires_at, max_views: 3 });
    expect([made.expires_at, (await server.status(made)).expires_at]).toEqual([expires_at, expires_at]);

    const outlastTimeouts = () => new Promise((resolve) => setTimeout(resolve, 400));
    const answers = await database.race(
      made,
      repeat(5, () => () => server.read(made)),
      outlastTimeouts,
    );
    expect(statuses(answers)).toEqual([200, 200, 200, 404, 404]);
    expect(answers.find(({ status }) => status === 200).json).toEqual({ secret: 'a\\b' });
    expect(await setting(server, 'client_min_messages')).toBe('warning');
  });

  test.runIf(available)(
    "a schema is made and used, and the URL's settings hold unless a result needs otherwise",
    async () => {
      const database = await newDatabase();
      const query = `schema=My%20"own'%5C&work_mem=5MB&DateStyle=German&options=-c%20statement_timeout%3D9s`;
      const server = await newServer(withParameters(await reach(database), query));
      await expectToServe(server);
      expect(await database.sql`select schemaname from pg_tables where tablename = 'secrets'`.values()).toEqual([
        [`My "own'\\`],
      ]);
      const values = await Promise.all(
        ['work_mem', 'statement_timeout', 'DateStyle'].map((name) => setting(server, name)),
      );
      expect(values).toEqual(['5MB', '9s', 'ISO, MDY']);
    },
  );

  test.runIf(available).each([
    ['off', '', 'on'],
    ['local', '', 'on'],
    ['on', 'synchronous_commit=off', 'on'],
    ['on', 'options=-c%20synchronous_commit%3Doff', 'on'],
    ['remote_apply', '', 'remote_apply'],
    ['off', 'synchronous_commit=remote_apply', 'remote_apply'],
  ])('with synchronous_commit %s and "%s" in the URL, a node commits with %s', async (byDefault, query, expected) => {
    const database = await newDatabase();
    await database.admin.unsafe(`alter database ${database.name} set synchronous_commit = ${byDefault}`);
    const server = await newServer(withParameters(await reach(database), query));
    expect(await setting(server, 'synchronous_commit')).toBe(expected);
  });

  test.runIf(available)(
    'a statement that fails or is cancelled at its deadline leaves the connection usable',
    async () => {
      const server = await newServer(await reach(await newDatabase()), {}, { connections: 1, statementMs: 4000 });
      const { run, sql } = server.services.secrets.db;
      await expect(run(sql`select 1 / ${0}::integer`)).rejects.toMatchObject({ code: '22012' });
      await expect(run(sql`select from nowhere where ${1} = 1`)).rejects.toMatchObject({ code: '42P01' });
      await expect(run(sql`select pg_sleep(600)`)).rejects.toMatchObject({ code: 'TIMED_OUT' });
      await expect.poll(async () => (await server.get('/readyz')).status).toBe(200);
      await expectToServe(server);
    },
  );
});

test.runIf(tool('pgbouncer'))(
  'a connection that a pooler shares is left as it was found, and what others left is harmless',
  async () => {
    const database = await newDatabase();
    const shared = await throughPgBouncer(database, 'default_pool_size = 1');
    await shared.sql.unsafe("create temporary table secrets (); set search_path = ''; set bytea_output = escape");
    const state = async () => [
      ...(await shared.sql`select name, setting from pg_settings where name !~ '^plpgsql' order by name`),
    ];
    const before = await state();
    await expectToServe(await newServer(shared));
    expect(await state()).toEqual(before);
  },
);
