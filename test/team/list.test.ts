import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newKey, repeat } from '../support/api.ts';
import { expectProblem } from '../support/setup.ts';
import { as, keyOf, newTeam } from './support.ts';

const { server, database, send } = await newTeam({ AUDIT_RETENTION: '' });
const DAY = 86_400;

const references = async (query, who = 'helpdesk') =>
  (await server.get(`/secrets?${query}`, as(who))).json.secrets.map(({ reference }) => reference);
const revokeAll = (filters, who) => server.call('POST', '/secrets/revoke', filters, as(who));

describe('a list', async () => {
  const made = {};
  for (const reference of ['old', 'overdue', 'read', 'in its window', 'ÜBER 100%_(a.b)', 'for kim']) {
    const fields = { reference, expires_in: reference === 'overdue' ? 10 : '30d' };
    made[reference] = await send(as('helpdesk'), {
      ...fields,
      reader_email: reference === 'for kim' ? 'Kim+a@example.com' : null,
    });
  }
  await send(as('ci'), { reference: "ci's" });
  await send(as('nobody'), { reference: 'unnamed' });
  await server.read(made.read);
  await server.read(made['in its window'], newKey());
  await database.age(made.old, 2 * DAY);
  await database.age(made.overdue, 20);

  test("has the caller's own statuses, newest first", async () => {
    expect(await references('state=expired')).toEqual(['overdue']);
    const statuses = await Promise.all(Object.values(made).reverse().map(server.status));
    expect((await server.get('/secrets', as('helpdesk'))).json).toEqual({ secrets: statuses, next: null });
  });

  test.each([
    ['open=true', ['for kim', 'ÜBER 100%_(a.b)', 'in its window', 'old']],
    ['state=pending', ['for kim', 'ÜBER 100%_(a.b)', 'old']],
    ['state=read&open=true', ['in its window']],
    ['reference=%C3%BCber+100%25_(A.', ['ÜBER 100%_(a.b)']],
    ['reference=.', ['ÜBER 100%_(a.b)']],
    ['reference=%25', ['ÜBER 100%_(a.b)']],
    ["reference='%5C", []],
    ['reader_email=kim+A@example.com', ['for kim']],
    [
      `reference=o&since=${new Date(Date.now() - DAY * 1000).toISOString().replace('Z', '+00:00')}`,
      ['for kim', 'in its window', 'overdue'],
    ],
  ])('takes the filter %s', async (query, expected) => {
    expect(await references(query)).toEqual(expected);
  });

  test("has only an admin's own, unless they name a creator or everyone", async () => {
    expect([await references('', 'root'), await references('creator=ci', 'root')]).toEqual([[], ["ci's"]]);
    expect(await references('creator=*&limit=3', 'root')).toEqual(['unnamed', "ci's", 'for kim']);
  });

  test('ends with the receipt', async () => {
    await database.age(made.read, 8 * DAY);
    expect(await references('reference=read')).toEqual([]);
  });
});

test.each([
  'refrence=x',
  'reference=',
  'reference=%20',
  'reference=a&reference=b',
  'reference=%00',
  'reference=%ff',
  'open=false',
  'open',
  'state=unread',
  'since=yesterday',
  'since=2020-01-01',
  'creator=',
  'limit=0',
  'limit=1001',
  'cursor=1',
])('the query %s gets 400', async (query) => {
  expectProblem(await server.get(`/secrets?${query}`, as('root')), 400, 'invalid_request');
});

test.each([
  '',
  '{}',
  '{"refrence":"x"}',
  '{"open":true,"reference":""}',
  '{"open":true,"reference":null}',
  '{"open":false}',
  '{"reference":"a","reference":"b"}',
  '{"open":true,"limit":1}',
])('the body %s revokes nothing', async (body) => {
  const made = await send(as('leaver'), { reference: 'b' });
  expectProblem(await revokeAll(body, 'leaver'), 400, 'invalid_request');
  expectProblem(
    await server.call('POST', '/secrets/revoke?reference=x', { open: true }, as('leaver')),
    400,
    'invalid_request',
  );
  expect((await server.status(made)).state).toBe('pending');
});

test('revoking many covers open windows, answers with what it stopped, and leaves the rest alone', async () => {
  const [pending, inWindow, finished] = await Promise.all(repeat(3, () => send(as('ci'), { reference: 'T-9' })));
  const others = [await send(as('ci'), { reference: 'T-8' }), await send(as('leaver'), { reference: 'T-9' })];
  const key = newKey();
  await server.read(inWindow, key);
  await server.read(finished);

  const { json } = await revokeAll({ reference: 't-9' }, 'ci');
  expect(json.more).toBe(false);
  expect(json.revoked).toHaveLength(2);
  expect(json.revoked).toEqual(expect.arrayContaining(await Promise.all([pending, inWindow].map(server.status))));
  expect([(await server.read(pending)).status, (await server.read(inWindow, key)).status]).toEqual([404, 404]);
  for (const made of others) expect((await server.read(made)).status).toBe(200);
  expect((await revokeAll({ reference: 't-9' }, 'ci')).json).toEqual({ revoked: [], more: false });
});

test('the client pages through secrets of one instant, and revokes a thousand at a time', async () => {
  await database.sql`
    insert into secrets (id, expires_at, max_views, manage_token_hash, header, creator)
    select gen_random_uuid(), now() + interval '1 day', 1, '', '', 'kim@example.com' from generate_series(1, 1003)`;
  const client = createClient({ url: server.address, apiKey: keyOf('Kim@example.com') });
  const ids = new Set();
  for await (const { id } of client.list({ open: true, since: new Date(0) })) ids.add(id);
  expect(ids.size).toBe(1003);

  await expect(client.revokeAll({ open: true, reference: undefined })).rejects.toThrow(/reference is undefined/);
  const answers = [await client.revokeAll({ open: true }), await client.revokeAll({ open: true })];
  expect(answers.map(({ revoked, more }) => [revoked.length, more])).toEqual([
    [1000, true],
    [3, false],
  ]);
});
