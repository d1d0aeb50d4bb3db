// Each runbook of docs/teams.md, as it is written.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newUser } from '../cli/command.ts';
import { newKey, repeat } from '../support/api.ts';
import { proxyToServer } from '../support/proxy.ts';
import { expectProblem } from '../support/setup.ts';
import { as, keyOf, newTeam } from './support.ts';

const { server, database, signIn, send, block, entries } = await newTeam();
const userOf = (name) => newUser(server, { READONCE_API_KEY: keyOf(name) });
const [admin, helpdesk] = [userOf('root'), userOf('helpdesk')];
const operator = newUser(server, { DATABASE_URL: database.url });

function examplesUnder(heading) {
  const [, section] = readFileSync('docs/teams.md', 'utf8').split(`# ${heading}\n`);
  return section.split(/^#+ /m)[0].match(/(?<=```sh\n).*?(?=```)/gs);
}

async function runbook(user, heading, { example = 0, before = '' } = {}) {
  const { code, stdout, stderr } = await user.shell(`${before}\n${examplesUnder(heading)[example]}`);
  expect(code, stderr).toBe(0);
  return stdout;
}

test('of 25 first passwords, the unread ones are found from another machine', async () => {
  const made = await Promise.all(repeat(25, (index) => send(as('helpdesk'), { reference: `Onboarding ${index}` })));
  await Promise.all(made.slice(3).map((one) => server.read(one)));
  const [header, ...rows] = (await runbook(helpdesk, 'Find what is still unread')).trimEnd().split('\n');
  expect(header).toMatch(/^ID +STATE +VIEWS +CREATED +OPEN UNTIL +CREATOR +READER +REFERENCE$/);
  expect(rows.map((row) => row.slice(0, 36)).sort()).toEqual(
    made
      .slice(0, 3)
      .map(({ id }) => id)
      .sort(),
  );

  expect((await helpdesk.readonce(['revoke', made[0].id])).code).toBe(0);
  expect((await helpdesk.readonce(['status', made[0].id])).stdout).toMatch(/^revoked.*by the sender/);
});

test('someone leaves', async () => {
  const kim = await signIn('kim@example.com');
  const forKim = () => send(as('helpdesk'), { reader_email: 'Kim@example.com' });
  const open = [await send(kim), await forKim()];
  const opened = [await send(kim), await forKim(), await send(as('helpdesk'))];
  for (const made of opened) await server.read(made, kim);
  await server.read(await send(as('helpdesk')));
  await database.age(opened[0], 8 * 86_400);

  const [, revoked, toChange] = (await runbook(admin, 'Someone leaves')).split(/^Revoked:|^They have opened/m);
  const idsIn = (text) => text.match(/^[0-9a-f-]{36}/gm).sort();
  expect([idsIn(revoked), idsIn(toChange)]).toEqual([open, opened].map((list) => list.map(({ id }) => id).sort()));
  expect(toChange).toContain("opened with only its link isn't listed");
  expectProblem(await server.post({ secret: 'x' }, kim), 403, 'forbidden');
});

test('an API key has leaked', async () => {
  const made = await send({ ...as('ci'), 'x-forwarded-for': '203.0.113.66' });
  expect(await runbook(admin, 'An API key has leaked')).toMatch(/secret\.created.*ci +203\.0\.113\.66/);
  expect((await server.read(made)).status).toBe(404);
  expect(await userOf('ci').readonce(['send'], 'x')).toMatchObject({
    code: 5,
    stderr: expect.stringContaining('blocked'),
  });
  await runbook(admin, 'An API key has leaked', { example: 1 });
  expect((await userOf('ci').readonce(['send'], 'x')).code).toBe(0);
});

test('a link went to the wrong person', async () => {
  const made = await send(as('helpdesk'), { reference: 'T-1234' });
  const key = newKey();
  await server.read(made, key);
  const revoke = (...more) => admin.readonce(['revoke', '--all', '--creator', '*', '--reference', ...more]);
  expect(await revoke('T-1234', '--dry-run')).toMatchObject({ code: 0, stdout: expect.stringContaining(made.id) });
  expect([(await revoke('')).code, (await server.read(made, key)).status]).toEqual([2, 200]);

  const printed = await runbook(admin, 'A link went to the wrong person', { before: `id=${made.id}` });
  expect(printed).toMatch(/secret\.viewed.*\n.*secret\.stopped.* root /);
  expect([(await server.read(made, key)).status, (await revoke('T-1234')).code]).toEqual([404, 3]);
});

test("a revoke whose answer is lost doesn't report that nothing was open", async () => {
  const made = await send(as('helpdesk'), { reference: 'lost answer' });
  const line = Object.assign(await proxyToServer(server), { mode: 'drop' });
  const args = ['revoke', '--all', '--reference', 'lost answer', '--url', line.address];
  expect(await helpdesk.readonce(args)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('had to be repeated'),
  });
  expect([line.dropped, (await server.read(made)).status]).toEqual([1, 404]);
});

test("an auditor asks, and users' text stays text in CSV and in the terminal", async () => {
  const reference = '=cmd|"/c calc"!A1\n\x1b[2J\u202e';
  const made = await send(as('helpdesk'), { reference, reader_email: 'lee@example.com' });
  await server.read(made, { ...(await signIn('lee@example.com')), 'user-agent': '@SUM(1;2)' });
  const table = await runbook(admin, 'An auditor asks who opened what');
  expect(table.trimEnd().split('\n')).toHaveLength(3);
  expect(table).toContain('=cmd|"/c calc"!A1\\n\\u001b[2J\\u202e');

  const csv = readFileSync(`${admin.cwd}/opened.csv`, 'utf8');
  expect(csv).toMatch(/^id,time,type,secret_id,creator,reference,.*\r\n/);
  expect(csv).toContain(`,"'=cmd|""/c calc""!A1\n`);
  expect(csv).toContain(`,"'@SUM(1;2)",`);
  const { stdout } = await admin.readonce(['audit', '--json', '--secret-id', made.url]);
  expect(stdout.trimEnd().split('\n').map(JSON.parse)).toEqual(await entries(`secret_id=${made.id}`));
});

test('someone asks to have their address erased', async () => {
  const fields = {
    reader_email: 'KIM@example.com',
    notify_email: 'kim@example.com',
    reference: 'for Kim@example.com.',
  };
  const made = await send(as('helpdesk'), fields);
  const neighbour = await send(as('helpdesk'), { reference: 'joakim@example.com', reader_email: 'joakim@example.com' });
  await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code });

  expect(await runbook(operator, 'Someone asks to have their address erased')).toMatch(/^Revoked 1 /);
  expect((await database.dump()).match(/(?<!joa)kim@example\.com/gi)).toHaveLength(1);
  expect((await server.get('/blocks', as('root'))).json.blocks).toMatchObject([{ name: 'kim@example.com' }]);
  expect(await server.status(made)).toMatchObject({ state: 'revoked', reference: 'for [forgotten].' });
  expect(await server.status(neighbour)).toMatchObject({ state: 'pending', reference: 'joakim@example.com' });
  expect((await entries()).at(-1)).toMatchObject({ type: 'name.forgotten', subject: null });
});

test('an operator lifts a block when the admins have locked each other out', async () => {
  await block('root', await signIn('boss@example.com'));
  expect((await admin.readonce(['unblock', 'root'])).code).toBe(5);
  expect(await operator.readonce(['unblock', 'root'])).toMatchObject({ code: 0, stderr: '' });
  await expect.poll(async () => (await server.get('/blocks', as('root'))).status).toBe(200);
});

test('the command names what it lacks, and warns of a reader who can only sign in', async () => {
  const { readonce } = newUser(server);
  expect(await readonce(['list'])).toMatchObject({ code: 5, stderr: expect.stringContaining('READONCE_API_KEY') });
  for (const args of [[], ['--state', 'pending'], ['--all', crypto.randomUUID()]]) {
    expect((await helpdesk.readonce(['revoke', ...args])).code).toBe(2);
  }
  const sendTo = async (reader) => (await helpdesk.readonce(['send', '--reader', reader], 'x')).stderr;
  expect(await sendTo('ann@exmaple.com')).toMatch(/Warning: .*only open it by signing in/);
  expect(await sendTo('ann@example.com')).not.toContain('Warning');
});

test('a revoke continues after its output is closed', async () => {
  await database.sql`
    insert into secrets (id, expires_at, max_views, manage_token_hash, header, creator, reference)
    select gen_random_uuid(), now() + interval '1 day', 1, '', '', 'helpdesk', 'many' from generate_series(1, 1001)`;
  const { stderr } = await helpdesk.shell('readonce revoke --all --reference many | true');
  expect(stderr).toContain('Revoked 1001.');
  expect(await database.sql`select from secrets where reference = 'many' and state = 'pending'`).toHaveLength(0);
});
