import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newVisitor } from '../access/provider.ts';
import { newKey, repeat, WRONG_CODE } from '../support/api.ts';
import { MAIN, run } from '../support/process.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { streaming, uploaded } from '../support/uploads.ts';
import { as, keyOf, newTeam } from './support.ts';

const { server, database, settings, signIn, signOut, send, block, unblock, entries, newestPin } = await newTeam();
const DAY = 86_400;

const from = (address, more) => ({ 'x-forwarded-for': address, ...more });
const history = async ({ id }) =>
  (await entries(`secret_id=${id}`)).map(({ type, reason }) => `${type}${reason ? ` ${reason}` : ''}`).slice(1);
const askPin = ({ id, code }) => server.call('POST', `/secrets/${id}/pin`, { code });

test('a request that waits while another numbers the last entries gets them too', async () => {
  await server.sweepNow();
  const made = await send(as('helpdesk'));
  let answer;
  await database.sql.begin(async (transaction) => {
    await transaction`select audit_number(100)`;
    answer = entries(`secret_id=${made.id}`);
    await expect.poll(database.blocked).toBeGreaterThan(0);
  });
  expect(await answer).toMatchObject([{ type: 'secret.created' }]);
});

test('an entry says who opened what from where, and a creator is told all but the place', async () => {
  const made = await send(as('helpdesk'), { reference: 'T-1', reader_email: 'Lee@example.com' });
  await askPin(made);
  const pin = newestPin();
  const key = newKey();
  const { headers } = await server.revealWith(
    made,
    { pin },
    from('2001:db8::7', { ...key, 'user-agent': 'x'.repeat(999) }),
  );
  const viewed = {
    id: expect.any(String),
    time: expect.stringMatching(/Z$/),
    type: 'secret.viewed',
    secret_id: made.id,
    creator: 'helpdesk',
    reference: 'T-1',
    reader_email: 'Lee@example.com',
    actor: 'lee@example.com',
    subject: null,
    client_address: '2001:db8::7',
    user_agent: 'x'.repeat(256),
    request_id: headers['x-request-id'],
    reason: null,
  };
  const all = await entries(`secret_id=${made.id}`);
  expect(all).toMatchObject([{ type: 'secret.created', actor: 'helpdesk' }, { type: 'pin.sent', actor: null }, viewed]);
  expect(await entries('type=secret.viewed', as('helpdesk'))).toEqual([
    { ...viewed, client_address: null, user_agent: null },
  ]);
  expect(await entries(`secret_id=${made.id}`, as('ci'))).toEqual([]);

  const dump = await database.dump();
  const hidden = ['the secret', made.code, made.manage_token, key['idempotency-key'], keyOf('helpdesk')];
  expect(hidden.filter((text) => dump.includes(text))).toEqual([]);
  expect(JSON.stringify(await database.row(made))).not.toContain('2001:db8');
});

test('a repeated read is recorded once for each new address, and a revoke that closes its window is too', async () => {
  const made = await send(as('ci'));
  const key = newKey();
  for (const address of ['192.0.2.1', '192.0.2.1', '192.0.2.2', '192.0.2.2', '192.0.2.1'])
    await server.read(made, from(address, key));
  await server.call('POST', `/secrets/${made.id}/received`, {}, key);
  for (const _ of 'ab') await server.revoke(made);
  expect(await history(made)).toEqual(['secret.viewed', 'secret.repeated', 'secret.received', 'secret.stopped']);
});

test('every ending has its entry', async () => {
  const asked = await server.request({ max_views: 2 }, as('ci'));
  const key = newKey();
  await server.fill(asked);
  await server.read(asked, key);
  await server.call('POST', `/secrets/${asked.id}/received`, { discard: true }, key);
  expect(await history(asked)).toEqual(['request.filled', 'secret.viewed', 'secret.received', 'secret.revoked reader']);

  const large = await send(as('ci'), {
    ...(await uploaded(server, randomBytes(9), as('ci'))).fields,
    secret: null,
    max_views: 2,
  });
  await server.read(large, streaming());
  await database.sql`update secrets set expires_at = now() where id = ${large.id}`;
  await server.sweepNow();
  await server.revoke(large);
  expect(await history(large)).toEqual(['secret.viewed', 'secret.expired', 'secret.stopped']);
});

test('what takes no code leaves no entry, and neither does being asked for something', async () => {
  const made = await send(as('ci'), { passphrase: 'right', reader_email: 'ann@example.com' });
  await server.read({ ...made, code: WRONG_CODE });
  await server.revoke({ ...made, manage_token: 'wrong' });
  await server.read(made);
  await server.read(made, await signIn('ann@example.com'));
  expect(await history(made)).toEqual([]);

  await server.read(made, await signIn('eve@example.com'));
  await server.revealWith(made, { key_proof: 'f'.repeat(64) });
  await block('ann@example.com');
  await askPin(made);
  await unblock('ann@example.com');
  expect(await history(made)).toEqual(
    ['reader_required', 'wrong_key', 'forbidden'].map((why) => `secret.refused ${why}`),
  );
  expect(await entries('actor=EVE@example.com&type=secret.refused')).toHaveLength(1);
});

test('a flood stops at 20 entries of its kind, the last says so, and hides no guess and no view', async () => {
  const made = await send(as('ci'), { passphrase: 'right' });
  await Promise.all(repeat(25, () => server.revealWith(made, { key_proof: 'f'.repeat(64) })));
  const key = newKey();
  for (const guess of ['a', 'a', 'b', 'right']) await server.reveal(made, guess, key);
  const all = await entries(`secret_id=${made.id}`);
  expect(await history(made)).toEqual([
    ...Array(20).fill('secret.refused wrong_key'),
    ...Array(2).fill('secret.refused wrong_passphrase'),
    'secret.viewed',
  ]);
  expect(all.filter(({ limit_reached }) => limit_reached)).toEqual([all[20]]);

  const plain = await send(as('ci'));
  await Promise.all(repeat(25, (index) => server.read(plain, from(`192.0.2.${index}`, key))));
  expect(await history(plain)).toEqual(['secret.viewed', ...Array(20).fill('secret.repeated')]);
});

test('sessions and blocks are recorded, and one address gets 20 entries an hour', async () => {
  const since = `since=${new Date().toISOString()}`;
  await signOut(await signIn('sue@example.com'));
  await newVisitor().signIn(server, 'mallory@other.org');
  for (const _ of 'ab') await block('leaver');
  for (const _ of 'ab') await unblock('leaver');
  expect((await entries(since)).map(({ type, actor, subject }) => [type, actor, subject])).toEqual([
    ['session.started', 'sue@example.com', null],
    ['session.ended', 'sue@example.com', null],
    ['session.refused', null, 'mallory@other.org'],
    ['name.blocked', 'root', 'leaver'],
    ['name.unblocked', 'root', 'leaver'],
  ]);

  await database.sql`
    insert into audit_inbox (shard_key, type, actor)
    select gen_random_uuid(), 'session.started', 'sue@example.com' from generate_series(1, 17)`;
  for (const _ of 'ab') await signIn('sue@example.com');
  const limited = async () => (await entries('actor=sue@example.com')).map((entry) => entry.limit_reached);
  expect(await limited()).toEqual([...Array(19).fill(undefined), true]);
  await database.sql`update audit_entries set time = time - interval '1 hour' where actor = 'sue@example.com'`;
  await signIn('sue@example.com');
  expect((await limited()).slice(19)).toEqual([true, undefined]);
});

test('a node without the setting records in full', async () => {
  const bare = await newServer(database, { ...settings, AUDIT_RETENTION: '' });
  expect(JSON.stringify(bare.lines)).toContain('readonce audit-retention');
  const made = await bare.create({ secret: 'x', max_views: 2 }, as('ci'));
  await bare.read(made, from('192.0.2.9'));
  const viewed = await entries(`secret_id=${made.id}&type=secret.viewed`);
  expect(viewed.map(({ client_address }) => client_address)).toEqual(['192.0.2.9']);
});

test('a node that started while the trail was off records from the moment that it is switched on', async () => {
  const late = await newDatabase();
  const node = await newServer(late);
  await newServer(late, { AUDIT_RETENTION: '1d' });
  await node.read(await node.create());
  await node.sweepNow();
  const types = await late.sql`select type from audit_entries order by id`.values();
  expect(types.flat()).toEqual(['secret.created', 'secret.viewed']);
});

test("a view whose entry can't be written isn't spent", async () => {
  const made = await send(as('ci'), { reference: 'unwritable' });
  await entries();
  await database.sql`alter table audit_inbox add constraint broken check (reference <> 'unwritable')`;
  expectProblem(await server.read(made), 503, 'unavailable');
  await database.sql`alter table audit_inbox drop constraint broken`;
  expect([(await server.read(made)).status, await history(made)]).toEqual([200, ['secret.viewed']]);
});

test('a cursor misses no entry that commits late, and since and until find it by its own time', async () => {
  const [slow, quick] = [await send(as('leaver')), await send(as('leaver'))];
  const follow = async (cursor) => (await server.get(`/audit?creator=leaver&cursor=${cursor}`, as('root'))).json;
  let page = await follow('0');
  await database.sql.begin(async (sql) => {
    await sql`
      insert into audit_inbox (shard_key, type, secret_id, creator) values (${slow.id}, 'secret.revoked', ${slow.id}, 'leaver')`;
    await server.read(quick);
    page = await follow(page.next);
    expect(page.entries).toMatchObject([{ secret_id: quick.id }]);
    expect(await follow(page.next)).toEqual({ entries: [], next: page.next });
  });
  const [late] = (await follow(page.next)).entries;
  expect(late).toMatchObject({ secret_id: slow.id, type: 'secret.revoked' });
  const justAfter = new Date(Date.parse(late.time) + 1).toISOString();
  expect(await entries(`since=${late.time}&until=${justAfter}&type=secret.revoked`)).toEqual([late]);
  expect(await entries(`since=${justAfter}&type=secret.revoked`)).toEqual([]);
});

test('a search finds an entry behind many that have no number yet', async () => {
  const own = await newTeam();
  await own.server.sweepNow();
  await own.database.sql`
    insert into audit_inbox (shard_key, type) select gen_random_uuid(), 'secret.created' from generate_series(1, 30000)`;
  const { id } = await own.send(as('ci'));
  expect(await own.entries(`secret_id=${id}`)).toMatchObject([{ type: 'secret.created' }]);
});

test.each([
  'typ=pin.sent',
  'type=secret.opened',
  'actor=',
  'secret_id=1',
  'until=now',
  'cursor=x',
  'type=pin.sent&type=pin.sent',
])('the query %s gets 400', async (query) =>
  expectProblem(await server.get(`/audit?${query}`, as('root')), 400, 'invalid_request'),
);

describe('retention', () => {
  const KEYS = { NAMED_API_KEYS: `root:${keyOf('root')}`, ADMINS: 'key:root' };
  const apply = ({ url }, AUDIT_RETENTION) =>
    run(process.execPath, [MAIN, 'audit-retention'], { cwd: newFolder(), env: { DATABASE_URL: url, AUDIT_RETENTION } });

  test('while the trail is off, nothing about a caller is stored', async () => {
    const own = await newDatabase();
    const node = await newServer(own, KEYS);
    await node.read(await node.create({ secret: 'x', max_views: 2 }, as('root')), {
      ...newKey(),
      'user-agent': 'telltale',
    });
    expectProblem(await node.get('/audit', as('root')), 501, 'audit_off');
    expect(await own.dump()).not.toMatch(/telltale|127\.0\.0\.1|secret\.viewed/);
  });

  test("entries outlive receipts, and only the operator's command shortens their life", async () => {
    const own = await newDatabase();
    const node = await newServer(own, { ...KEYS, AUDIT_RETENTION: '400d' });
    const count = () => node.sweepNow().then(async () => (await node.get('/audit', as('root'))).json.entries.length);
    const age = (days) => own.sql`update audit_entries set time = time - make_interval(days => ${days})`;
    const made = await node.create(undefined, as('root'));
    await node.read(made);
    await own.age(made, 8 * DAY);
    expect([await count(), await own.count()]).toEqual([2, 0]);

    await age(300);
    const mistaken = await newServer(own, { ...KEYS, AUDIT_RETENTION: '4d' });
    await mistaken.sweepNow();
    expect([await count(), JSON.stringify(mistaken.lines)]).toEqual([
      2,
      expect.stringContaining('is shorter on this node'),
    ]);
    await node.create(undefined, as('root'));
    await count();
    await age(101);
    expect(await count()).toBe(1);

    expect(await apply(own, '90d')).toMatchObject({ code: 0, stdout: 'Audit entries are now kept for 90 days.\n' });
    expect(await count()).toBe(0);
    expect((await apply(own, 'off')).code).toBe(0);
    expectProblem(await node.get('/audit', as('root')), 501, 'audit_off');
    await node.sweepNow();
    await expect.poll(node.services.auditIsOn).toBe(false);
  });
});

test.each([
  [{ ADMINS: '@example.com' }, /^ADMINS .*whole domain/],
  [{ ADMINS: 'key:root,*' }, /^ADMINS/],
  [{ ADMINS: 'root' }, /^ADMINS/],
  [{ AUDIT_RETENTION: '1y' }, /^AUDIT_RETENTION .*400d/],
])('%j stops the start', (given, message) => {
  expect(() => parseSettings(given)).toThrow(message);
});

test('a short API key or client secret, and an admin who can never call, get a warning that quotes no credential', async () => {
  const warnings = ({ lines }) => lines.filter(({ level }) => level === 'warn').map(({ msg }) => msg);
  const weak = await newServer(database, { ...settings, API_KEYS: 'hunter2', NAMED_API_KEYS: 'ci:letmein' });
  expect(warnings(weak).join('\n')).toMatch(
    /in API_KEYS is short.*\n.*key of ci.*\nOIDC_CLIENT_SECRET is short.*\nADMINS names the key root/,
  );
  expect(warnings(weak).join()).not.toMatch(/hunter2|letmein/);
  expect(warnings(server).filter((message) => /API_KEYS|ADMINS/.test(message))).toEqual([]);
});
