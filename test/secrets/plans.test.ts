// EXPLAINs each statement that requests and sweeps really send.
import { expect, test } from 'vitest';
import { limitMails } from '../../src/events/mailboxes.ts';
import { startNotifier } from '../../src/events/notifier.ts';
import { claim, settle } from '../../src/events/outbox.ts';
import { limitInPostgres, sweepRateLimits } from '../../src/limits/rate-limit.ts';
import { newKey } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';

const database = await newDatabase();
const server = await newServer(database);
const { secrets: store } = server.services;

/** How the statements that `work` sends reach their rows, on a connection without the server's own planner setting. */
async function scansOf(work) {
  const { db } = store;
  const scans = [];
  async function run(statement) {
    const plan = await database.sql`explain ${database.sql(statement.strings, ...statement.args)}`.values();
    scans.push(
      ...(plan.join('\n').match(/Seq Scan on \w+|(?<=Scan using |Backward using |Bitmap Index Scan on )\w+/g) ?? []),
    );
    return db.run(statement);
  }
  store.db = { ...db, run };
  await work(store.db).finally(() => Object.assign(store, { db }));
  return [...new Set(scans)].sort();
}

async function everyRequest(db) {
  const made = await server.create({ secret: 'x'.repeat(20_000), passphrase: 'right', max_views: 3 });
  const key = newKey();
  for (const passphrase of ['wrong', 'right', 'right']) await server.reveal(made, passphrase, key);
  await database.age(made, 63);
  await server.reveal(made, 'right', key);
  await server.call('POST', `/secrets/${made.id}/received`, {}, key);
  await database.age(made, 7 * 86_400);
  expect(await server.status(made)).toMatchObject({ state: 'expired', views: 2 });
  await server.call('POST', `/secrets/${made.id}/received`, { discard: true }, key);
  await server.revoke(made);
  const { json: asked } = await server.call('POST', '/requests', {});
  for (const _ of 'ab')
    await server.call('POST', `/requests/${asked.id}/fill`, { code: asked.fill_code, secret: 'x' }, key);
  await limitInPostgres({ requests: 1, seconds: 1 }, db, store.keyring).count('client');
}

// The rows are mostly receipts and expired retry copies, as after a quiet period. That is when the sweeper's indexes
// look smallest to the planner.
await database.sql`
  with rows as (
    insert into secrets (id, expires_at, ended_at, state, max_views, manage_token_hash)
    select gen_random_uuid(), now(), now(), 'read', 1, '' from generate_series(1, 20000) returning id
  ), copies as (insert into reads select id, 1, '', 'x', now() - interval '1h' from rows)
  insert into rate_limits select uuid_send(id), 1, now() + interval '1h' from rows`;
// A backlog, as after an outage of the receiver.
await database.sql`
  with mailboxes as (insert into notify_mailboxes select id, '{}', now() + interval '1h' from secrets)
  insert into notify_outbox (channel, type, secret_id, state, views, max_views, created_at, expires_at, kind)
  select 'webhook', 'secret.created', id, state, 0, 1, now(), now(), 'secret' from secrets`;
await database.sql`analyze`;

test('requests go by primary keys alone', async () => {
  // The timeline has one row, audit_on at most one, and notify_channels at most two.
  const scans = (await scansOf(everyRequest)).filter((scan) => !/timeline|audit_on|notify_channels/.test(scan));
  expect(scans).toEqual(['reads_pkey', 'secrets_pkey']);
});

test('sweeps go by their indexes', async () => {
  const { jobs } = await startNotifier(store.db, [], server.services.log);
  const scans = await scansOf((db) => sweep(db, { jobs: { rate_limits: sweepRateLimits, ...jobs } }));
  // The tables of listeners have at most two rows, and that of PINs has none here.
  expect(scans.filter((scan) => !/_pkey$|notify_channels|audit_on|pins/.test(scan))).toEqual([
    'notify_mailboxes_to_delete',
    'notify_outbox_by_age',
    'rate_limits_to_delete',
    'reads_to_close',
    'secrets_to_delete',
    'secrets_to_erase',
    'secrets_to_expire',
  ]);
});

test('deliveries go by their indexes', async () => {
  const scans = await scansOf(async (db) => {
    const [next, other] = await claim(db, 'webhook', 64, 20);
    await settle(db, [next.id], [other.id]);
    await limitMails(db)({ ...next, address: 'a@example.com' }, async () => ({ kind: 'failed' }));
  });
  expect(scans).toEqual(['notify_mailboxes_pkey', 'notify_outbox_by_turn', 'notify_outbox_pkey']);
});
