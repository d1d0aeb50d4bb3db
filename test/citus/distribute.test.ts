// The tests that need a Citus cluster. `npm run test:citus` runs them together with the API's tests, the explorer and
// the crash test.
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { expectWhole, restoreRelease } from '../db/releases.ts';
import { newReceiver } from '../events/receivers.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { WORKERS } from '../support/citus.ts';
import { MAIN, run } from '../support/process.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { putFile, streaming, uploaded } from '../support/uploads.ts';

const SHARDED = ['audit_inbox', 'notify_outbox', 'pins', 'reads', 'secrets', 'upload_runs', 'uploads'];

const readonce = ({ url }, args, settings) =>
  run(process.execPath, [MAIN, ...args], { cwd: newFolder(), env: { DATABASE_URL: url, ...settings } });

test('distributing keeps the data, reports no change, leaves no copy behind and is safe to repeat', async () => {
  const database = await newDatabase({ distributed: false });
  const receiver = await newReceiver();
  const server = await newServer(database, { ...receiver.settings, FILE_STORE: newFolder() });
  const secrets = await Promise.all(repeat(20, (index) => server.create({ secret: `secret ${index}` })));
  const file = randomBytes(100_000);
  const large = await putFile(server, file);
  const key = newKey();
  await server.read(secrets[0], key);
  await expect.poll(() => receiver.events.length).toBe(22);
  await expect.poll(async () => (await database.sql`select from notify_outbox`).length).toBe(0);

  const first = await readonce(database, ['distribute']);
  expect(first).toMatchObject({ code: 0, stdout: expect.stringContaining('are now distributed') });
  expect(first.stdout).toContain(`Workers: ${WORKERS.length}.`);
  expect((await readonce(database, ['distribute'])).stdout).toContain('were already distributed');

  const spread = await database.sql`
    select table_name::text as name, pg_relation_size(table_name)::integer as left_behind
    from citus_tables where citus_table_type = 'distributed' order by 1`;
  expect([...spread]).toEqual(SHARDED.map((name) => ({ name, left_behind: 0 })));

  // The node that was running during the distribution still works.
  expect((await server.read(secrets[0], key)).json).toEqual({ secret: 'secret 0' });
  for (const [index, made] of [...secrets.entries()].slice(1)) {
    expect((await server.read(made)).json).toEqual({ secret: `secret ${index}` });
  }
  expect((await server.read(large, streaming())).bytes.equals(file)).toBe(true);
  await expect.poll(() => receiver.events.length).toBe(42);
  expect(receiver.events.filter(({ type }) => type === 'secret.created')).toHaveLength(21);
});

test('no statement of a read or a confirmation touches a second shard', async () => {
  const database = await newDatabase();
  const server = await newServer(database, { FILE_STORE: newFolder() });
  const { secrets: store } = server.services;
  const { db } = store;
  const made = await server.create({ secret: 'x'.repeat(20_000), passphrase: 'right', max_views: 4 });
  const large = await putFile(server, randomBytes(1000));

  const plans = [];
  store.db = {
    ...db,
    async run(statement) {
      const plan = await database.sql`explain ${database.sql(statement.strings, ...statement.args)}`.values();
      plans.push(plan.join('\n'));
      return db.run(statement);
    },
  };
  const key = newKey();
  const answers = [await server.reveal(made, 'right')];
  for (const passphrase of ['wrong', 'right', 'right']) answers.push(await server.reveal(made, passphrase, key));
  await database.age(made, 100);
  answers.push(await server.reveal(made, 'right', key));
  for (const discard of [false, true]) {
    answers.push(await server.call('POST', `/secrets/${made.id}/received`, { discard }, key));
  }
  answers.push(await server.read(large, streaming()));
  expect(statuses(answers)).toEqual([200, 200, 200, 200, 200, 204, 204, 403]);

  // Shards of different tables are co-located if they have the same range of hashes.
  const shards =
    await database.sql`select shardid::text, shardminvalue from pg_dist_shard where shardminvalue is not null`;
  const rangesIn = (plan) =>
    new Set(shards.filter(({ shardid }) => plan.includes(`_${shardid}`)).map(({ shardminvalue }) => shardminvalue));
  expect(plans.length).toBeGreaterThan(15);
  for (const plan of plans) {
    expect(new Set(plan.match(/Task Count: \d+/g)), plan).toEqual(new Set(['Task Count: 1']));
    expect(rangesIn(plan).size, plan).toBe(1);
  }
});

test("the operator's commands work on a distributed database", async () => {
  const database = await newDatabase();
  const [old, fresh] = repeat(2, () => randomBytes(32).toString('base64'));
  const FILE_STORE = newFolder();
  const before = await newServer(database, { SERVER_KEYS: old, FILE_STORE });
  const [kept, takenDown, restored] = await Promise.all(repeat(3, () => before.create()));
  await uploaded(before, randomBytes(1000));

  expect((await readonce(database, ['rewrap'], { SERVER_KEYS: `${fresh},${old}` })).stdout).toMatch(/^Moved 4 /);
  const after = await newServer(database, { SERVER_KEYS: fresh, FILE_STORE, MAX_STORED_BYTES: '1GiB' });
  expect((await after.read(kept)).status).toBe(200);
  expect((await readonce(database, ['takedown', takenDown.id])).stdout).toContain('Revoked.');

  await database.sql`update timeline set counter = 0`;
  expect((await after.read(restored)).status).toBe(503);
  expect(JSON.stringify(after.lines)).toContain('readonce restored --revoke');
  expect((await readonce(database, ['restored', '--revoke'])).stdout).toMatch(/^Revoked 1 /);
  expect((await after.read(restored)).status).toBe(404);
});

test.each(['1.2', '1.3'])('a database that release %s has distributed is whole after the upgrade', async (release) => {
  const database = await newDatabase({ distributed: false });
  const made = await restoreRelease(database, release);
  await database.sql.begin(async (sql) => {
    await sql`set local citus.enable_unsafe_triggers = on`;
    await sql`set local citus.multi_shard_modify_mode = sequential`;
    await sql`drop trigger notify_switch on notify_channels`;
    await sql`alter table notify_outbox drop constraint notify_outbox_pkey, add primary key (id, secret_id)`;
    await sql`select create_reference_table('timeline'), create_reference_table('notify_channels')`;
    await sql`select create_distributed_table('secrets', 'id'), create_distributed_table('retry_copies', 'id')`;
    for (const table of ['uploads', 'upload_runs', 'upload_holds', 'notify_outbox']) {
      await sql`select create_distributed_table(${table}::text::regclass, 'secret_id')`;
    }
    if (release === '1.3') await sql`select audit_distribute()`;
  });

  await expectWhole(database, made);
  const spread =
    await database.sql`select table_name::text as name from citus_tables where citus_table_type = 'distributed' order by 1`;
  expect(spread.map(({ name }) => name)).toEqual(SHARDED);
});

test('a worker that commits asynchronously stops the start, with the statement that mends it', async () => {
  const database = await newDatabase();
  // Citus passes this on to the workers.
  await database.sql`alter database ${database.sql(database.name)} set synchronous_commit = off`;
  await expect(newServer(database)).rejects.toThrow(/synchronous_commit isn't on at .*run: alter role/);
  expect((await readonce(database, ['check'])).stdout).toMatch(/^FAIL +database: synchronous_commit/m);
  await database.sql`alter database ${database.sql(database.name)} reset synchronous_commit`;
  await newServer(database);
});
