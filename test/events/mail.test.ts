import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { repeat } from '../support/api.ts';
import { MAIN, run } from '../support/process.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';
import { drainedInHaste, newMailServer, newReceiver, outbox, smtpError } from './receivers.ts';

/** The code with which the mail server answers an address. */
const refusals = new Map();
const smtp = await newMailServer({
  onRcptTo: ({ address }, _, done) => done(refusals.has(address) ? smtpError(refusals.get(address)) : null),
});
const database = await newDatabase();
const server = await newServer(database, smtp.settings);
const folder = newFolder();

const viewed = async (notify_email, more, node = server) =>
  node.read(await node.create({ secret: 'x', notify_email, ...more }));
async function mailsTo(pattern) {
  await drainedInHaste(database);
  return smtp.mails.filter(({ to }) => to.join().match(pattern));
}
const readonce = (args, env, input) => run(process.execPath, [MAIN, ...args], { env, input, cwd: folder });

test('an address hears of everything but a create and a revoke, and of nothing that opens or manages', async () => {
  const notify_email = 'all@example.com';
  const terms = { secret: btoa('hunter2'), encoding: 'base64', filename: 'id_rsa', passphrase: 'sesame', notify_email };
  const [opened, destroyed, revoked, expired] = await Promise.all(repeat(4, () => server.create(terms)));
  const ask = async () => (await server.call('POST', '/requests', { notify_email })).json;
  const answered = await ask();
  const ignored = await ask();
  await server.reveal(opened, 'sesame');
  for (const wrong of 'abcde') await server.reveal(destroyed, wrong);
  await server.revoke(revoked);
  await server.call('POST', `/requests/${answered.id}/fill`, { code: answered.fill_code, secret: 'hunter2' });
  await server.read(answered);
  for (const made of [expired, ignored]) await database.age(made, 7 * 86_400);
  await sweep(server.services.secrets.db);
  await viewed(null);

  const mails = await mailsTo(/^all@example.com$/);
  expect(mails).toEqual(smtp.mails);
  expect(mails.map(({ subject }) => subject).sort()).toEqual([
    'The answer to your request was opened',
    'Your request has expired',
    'Your request was answered',
    'Your secret has expired',
    'Your secret was destroyed',
    'Your secret was opened',
  ]);
  expect(JSON.stringify(mails)).toContain(opened.id);
  for (const word of ['hunter2', 'id_rsa', 'sesame', 'http', opened.code, opened.manage_token, answered.fill_code]) {
    expect(JSON.stringify(mails)).not.toContain(word);
  }
});

test('a reference stays one quoted line of the body, and text in a terminal', async () => {
  const reference = 'é\r\nBcc: x@example.com\r\n.\r\n<b>\u202e\x1b[2J';
  const sent = await readonce(
    ['send', '--json', '--reference', reference, '--notify', "o'brien@Example.COM"],
    { READONCE_URL: server.address },
    'x',
  );
  const made = JSON.parse(sent.stdout);
  await server.read(made);
  const [{ to, head, body }] = await mailsTo(/brien/);
  expect(to).toEqual(["o'brien@example.com"]);
  expect(head).toMatch(/^Content-Type: text\/plain/m);
  expect(head).not.toContain('Bcc');
  expect(body).toContain('\nReference: "é\\r\\nBcc: x@example.com\\r\\n.\\r\\n<b>\\u202e\\u001b[2J"\n');
  const { stdout } = await readonce(['status', made.id, made.manage_token], { READONCE_URL: server.address });
  expect(stdout).toContain('Bcc');
  for (const character of '\u202e\x1b') expect(stdout).not.toContain(character);
});

test.each([
  'a@example.org',
  'a@sub.example.com',
  'a@example.com.example.org',
  'a@example.com,b@example.com',
  'a,b@example.com',
  'a@example.org b@example.com',
  'a@example.com\r\nBcc: b@example.com',
  'Name <a@example.org>',
  '"a@example.org"@example.com',
  'a%example.org@example.com',
  'example.org!a@example.com',
  '=?utf-8?q?a=40example.org?=@example.com',
  `${'a'.repeat(250)}@example.com`,
  '@example.com',
])('notify_email %j is refused', async (notify_email) => {
  expectProblem(await server.post({ secret: 'x', notify_email }), 400, 'invalid_request', /^notify_email/);
  expectProblem(await server.call('POST', '/requests', { notify_email }), 400, 'invalid_request', /^notify_email/);
});

test('without mail, any address is refused', async () => {
  const bare = await newServer(await newDatabase());
  expectProblem(await bare.post({ secret: 'x', notify_email: 'a@example.com' }), 400, 'invalid_request', /no mail/);
});

test('a permanent refusal ends the retries with a log line', async () => {
  refusals.set('gone@example.com', 550);
  await viewed('gone@example.com');
  expect(await mailsTo(/^gone/)).toEqual([]);
  expect(server.lines.at(-1)).toMatchObject({ level: 'error', attempts: 1, cause: expect.stringContaining('550') });
});

test.each([451, 530])("a refusal with %i is tried again, and doesn't use the hour up meanwhile", async (code) => {
  const mailbox = `later${code}@example.com`;
  refusals.set(mailbox, code);
  await viewed(mailbox);
  await expect
    .poll(() => database.sql`select from notify_mailboxes where mailbox = ${mailbox} and events = '{}'`)
    .toHaveLength(1);
  refusals.delete(mailbox);
  expect(await mailsTo(mailbox)).toHaveLength(1);
});

test('a mail server that never answers holds up neither the webhook nor a stop', async () => {
  let connected = 0;
  const own = await newDatabase();
  const receiver = await newReceiver();
  const silent = await newMailServer({ onConnect: () => connected++ });
  const node = await newServer(own, { ...silent.settings, ...receiver.settings });
  await viewed('a@example.com', {}, node);
  await expect.poll(() => connected).toBe(1);
  await viewed(null, {}, node);
  await expect.poll(() => receiver.events.length).toBe(4);
  await node.stop();
  expect(node.lines.at(-1)).toMatchObject({ channel: 'mail', cause: 'this node is stopping' });
  expect(await outbox(own)).toMatchObject([{ channel: 'mail' }]);
});

test('nodemailer is loaded only when mail is on', async () => {
  const hook = `export const resolve = (name, context, next) => name === 'nodemailer' ? Promise.reject(new Error('loaded')) : next(name, context)`;
  writeFileSync(`${folder}/hook.mjs`, hook);
  writeFileSync(`${folder}/register.mjs`, "(await import('node:module')).register('./hook.mjs', import.meta.url)");
  const base = { DATABASE_URL: (await newDatabase()).url, NODE_OPTIONS: `--import ${folder}/register.mjs` };
  await newProcess({ ...base, ...(await newReceiver()).settings }).listening;
  await expect(newProcess({ ...base, ...smtp.settings }).listening).rejects.toThrow('loaded');
});

test('notify-test writes to MAIL_FROM unless told otherwise, and only to an address that a sender could give', async () => {
  expect((await readonce(['notify-test'], smtp.settings)).code).toBe(0);
  expect(await mailsTo(/^from@/)).toMatchObject([{ subject: 'A test from Readonce' }]);
  expect((await readonce(['notify-test', 'a@example.org'], smtp.settings)).code).toBe(2);
});
