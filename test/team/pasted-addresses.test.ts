// Every place that takes an address takes it as people paste it.
import { expect, test } from 'vitest';
import { newUser } from '../cli/command.ts';
import { expectProblem } from '../support/setup.ts';
import { as, newTeam } from './support.ts';

const PUNYCODE = 'xn--bcher-kva.example';
const { server, database, smtp, signIn, send, block, unblock, entries } = await newTeam({
  MAIL_DOMAINS: 'example.com,bücher.example',
  OIDC_ALLOW: '@example.com,@bücher.example,@xn--kln-sna.example',
  ADMINS: 'key:root,boss@bücher.example',
});
const operator = newUser(server, { DATABASE_URL: database.url });
const blocked = async () => (await server.get('/blocks', as('root'))).json.blocks.map(({ name }) => name);

test('a reader is stored bare, gets the PIN, signs in with either spelling, and is found by the filters', async () => {
  const pasted = 'Ann Lee <ann@Bücher.example>; ';
  const made = await send(as('ci'), { reader_email: pasted, max_views: 2 });
  expect((await server.status(made)).reader_email).toBe(`ann@${PUNYCODE}`);
  await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code });
  expect(smtp.mails).toHaveLength(1);
  for (const domain of ['bücher.example', PUNYCODE]) {
    expect((await server.read(made, await signIn(`ann@${domain}`, { toRead: true }))).status).toBe(200);
  }
  const query = encodeURIComponent(pasted);
  expect((await server.get(`/secrets?reader_email=${query}`, as('ci'))).json.secrets).toMatchObject([{ id: made.id }]);
  expect(await entries(`type=secret.viewed&actor=${query}&reader_email=${query}`)).toHaveLength(2);
});

test('notify_email is stored bare, and a list is refused everywhere', async () => {
  const made = await send(as('ci'), { notify_email: '"Lee, Ann" <ann@bücher.example>' });
  expect((await database.row(made)).notify_email).toBe(`ann@${PUNYCODE}`);
  const list = 'ann@example.com; Bo <bo@example.com>';
  for (const answer of [
    await server.post({ secret: 'x', reader_email: list }, as('ci')),
    await server.post({ secret: 'x', notify_email: list }, as('ci')),
    await server.call('POST', '/secrets/revoke', { reader_email: list }, as('ci')),
    await server.get(`/audit?actor=${encodeURIComponent(list)}`, as('ci')),
    await block(list),
    await unblock(list),
  ]) {
    expectProblem(answer, 400, 'invalid_request', /one address/);
  }
});

test('OIDC_ALLOW and ADMINS match a domain however it is written', async () => {
  expect((await server.get('/blocks', await signIn(`boss@${PUNYCODE}`))).status).toBe(200);
  expect((await server.status(await send(await signIn('bo@köln.example')))).creator).toBe('bo@xn--kln-sna.example');
});

test.each(['cy@example.com', 'zoë@example.com', 'cy@bücher.example'])('a pasted block stops %s', async (address) => {
  const session = await signIn(address);
  await block(`Cy <${address}>;`);
  expectProblem(await server.post({ secret: 'x' }, session), 403, 'forbidden');
  await unblock(` ${address};`);
  expect(await blocked()).toEqual([]);
});

test('a name that nobody has is refused, and that of a removed key with secrets is blocked', async () => {
  expectProblem(await block('retired'), 400, 'invalid_request', /neither one address.*nor the name/);
  await database.sql`update secrets set creator = 'retired' where id = ${(await send(as('ci'))).id}`;
  expect([(await block('retired')).status, (await unblock('retired')).status]).toEqual([204, 204]);
});

test("blocks that release 1.3 stored as typed hold, and each can be lifted without another's", async () => {
  await database.sql`insert into blocks (name) values ('di@bücher.example'), ('di@example.com;')`;
  await block('di@example.com');
  expectProblem(await server.post({ secret: 'x' }, await signIn('di@bücher.example')), 403, 'forbidden');
  await unblock('di@example.com;');
  expect((await operator.readonce(['unblock', `Di <di@${PUNYCODE}>`])).stderr).toBe('');
  expect(await blocked()).toEqual(['di@example.com']);
});

test('takedown and forget take a pasted address, and forget erases both spellings', async () => {
  const made = await send(await signIn('eve@bücher.example'), { reference: 'by eve@bücher.example' });
  const { stdout } = await operator.readonce(['takedown', '--creator', 'Eve <eve@bücher.example>']);
  expect(stdout).toMatch(/^Revoked 1 /);
  expect((await operator.readonce(['takedown', '--creator', 'a@example.com,b@example.com'])).stderr).toMatch(/list/);
  await operator.readonce(['forget', `Eve Lee <eve@${PUNYCODE}>;`]);
  expect(await server.status(made)).toMatchObject({ creator: null, reference: 'by [forgotten]' });
});

test('rows that release 1.3 stored with a Unicode domain belong to the same address', async () => {
  const [stored, session] = ['Fay@bücher.example', await signIn('fay@bücher.example')];
  const made = await send(session, { reader_email: 'fay@bücher.example' });
  await entries();
  await database.sql`update secrets set creator = ${stored}, reader_email = ${stored} where id = ${made.id}`;
  await database.sql`
    update audit_entries set creator = ${stored}, reader_email = ${stored}, actor = ${stored} where secret_id = ${made.id}`;

  for (const name of [encodeURIComponent(stored), `fay@${PUNYCODE}`]) {
    const filters = `creator=${name}&reader_email=${name}`;
    expect((await server.get(`/secrets?${filters}`, session)).json.secrets).toMatchObject([{ id: made.id }]);
    expect(await entries(`${filters}&actor=${name}`, session)).toHaveLength(1);
  }
  expect((await server.get(`/secrets/${made.id}/status`, session)).status).toBe(200);
  expect((await operator.readonce(['takedown', '--creator', `fay@${PUNYCODE}`])).stdout).toMatch(/^Revoked 1 /);
  await operator.readonce(['forget', stored]);
  expect(await server.status(made)).toMatchObject({ creator: null, reader_email: null });
});

test("malformed Punycode doesn't match the domain that it decodes to", async () => {
  await send(await signIn('gus@example.com'));
  expect((await server.get('/secrets?creator=gus@xn--example-.com', as('root'))).json.secrets).toEqual([]);
});

test('notify-test takes a pasted address', async () => {
  const { code } = await newUser(server, smtp.settings).readonce(['notify-test', 'Hal <hal@example.com>;']);
  expect(code).toBe(0);
});
