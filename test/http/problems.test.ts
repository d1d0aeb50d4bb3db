// What a program can learn from an error without reading its English.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { multipart } from '../support/api.ts';
import { as, keyOf, newTeam } from '../team/support.ts';

const { server, block } = await newTeam({ MAX_SECRET_BYTES: '1000', MAX_FILE_BYTES: '1MiB', MAX_EXPIRES_IN: '2h' });
const client = createClient({ url: server.address, apiKey: keyOf('ci') });
const create = async (fields, name = 'ci') => (await server.post(fields, as(name))).json;
const tus = { 'tus-resumable': '1.0.0', 'upload-key': randomUUID(), ...as('ci') };

test.each([
  [{ expires_in: '3h' }, 'expires_in'],
  [{ expires_at: '2001-01-01T00:00:00Z' }, 'expires_at'],
  [{ expires_at: 'soon' }, 'expires_at'],
  [{ reference: 'x'.repeat(201) }, 'reference'],
  [{ notify_email: 'nobody' }, 'notify_email'],
  [{ reader_email: 'nobody' }, 'reader_email'],
  [{ passphrase: '\ud800' }, 'passphrase'],
  [{ expires_in: 1, expires_at: '2099-01-01T00:00:00Z' }, undefined],
  [{ hunter2: 1 }, undefined],
])('a create with %j names the field %s', async (fields, expected) => {
  const { error, field, reason } = await create({ secret: 'x', ...fields });
  expect([error, field, reason]).toEqual(['invalid_request', expected, undefined]);
});

test('an empty file is told from a missing secret', async () => {
  const [body, type] = multipart(['name="secret"; filename="a"', '']);
  expect((await server.post(body, { ...type, ...as('ci') })).json).toMatchObject({ field: 'secret', reason: 'empty' });
  expect((await server.call('POST', `/secrets/${randomUUID()}/reveal`, {})).json).toMatchObject({
    field: 'code',
    reason: 'required',
  });
});

test('the causes of 403 and 404 that a page explains have their reasons', async () => {
  await block('leaver');
  const problems = [
    await create({ secret: 'x' }, 'leaver'),
    (await block('helpdesk', as('ci'))).json,
    (await block('root')).json,
    (await server.call('DELETE', `/uploads/${randomUUID()}`, undefined, tus)).json,
  ];
  expect(problems.map(({ reason }) => reason)).toEqual(['blocked', 'admins_only', 'self_block', 'unknown_upload']);
});

test('a secret, a body or an upload that is too large is told the limit on its content', async () => {
  for (const size of [1001, 100_000]) {
    await expect(client.create({ secret: 'x'.repeat(size) })).rejects.toMatchObject({ code: 'too_large', limit: 1000 });
  }
  const { json } = await server.call('POST', '/uploads', undefined, { ...tus, 'upload-length': 2 ** 21 });
  expect(json).toMatchObject({ error: 'too_large', limit: 2 ** 20 });
});

test("the client's errors carry the field and the reason, whoever refused", async () => {
  await expect(client.create({ secret: 'x', max_views: 0 })).rejects.toMatchObject({ field: 'max_views', status: 400 });
  await expect(client.create({ secret: 'x', max_views: Number.NaN })).rejects.toMatchObject({ field: 'max_views' });
  await expect(client.list({ creator: '*' }).next()).rejects.toMatchObject({ reason: 'admins_only' });
});

test('the details that clients of 1.x parse keep their wording', async () => {
  expect((await create({ upload: randomUUID(), upload_key: randomUUID(), filename: 'a' })).detail).toMatch(/^upload /);
  expect((await create({ secret: 'x'.repeat(100_000) })).detail).toMatch(/^The body is over the limit of 71536 bytes/);
  expect((await create({ secret: 'x', expires_in: '3h' })).detail).toContain('expires_in');
  expect((await server.get('/nowhere')).json.detail).toMatch(/^There is no such route/);
});
