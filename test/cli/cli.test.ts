import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseLink } from '../../src/protocol/link.ts';
import { newHttpServer, proxyToServer } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { hasTerminal, newUser } from './command.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 20 });
const { cwd, keys, onTerminal, readonce, start } = newUser(server);

test.each([
  ['text', Buffer.from('\ufeff two\r\nlines \n'), undefined],
  ["bytes that aren't UTF-8", Buffer.of(0xff, 0, 0x1b), 'secret.bin'],
])('piped %s comes out exactly, and the link stands alone on standard output', async (_, bytes, filename) => {
  const { stdout } = await readonce(['send', '-n', '2'], bytes);
  expect(stdout).toMatch(/^http:\S+\n$/);
  expect((await server.read(parseLink(stdout))).json.filename).toBe(filename);
  expect(await readonce(['get', '-'], `<${stdout.trim()}>.\n`)).toMatchObject({ code: 0, bytes });
});

test('send notes a byte-order mark at the start of piped text', async () => {
  expect((await readonce(['send'], '\ufefftext')).stderr).toContain('byte-order mark');
  expect((await readonce(['send'], 'text\ufeff')).stderr).not.toContain('byte-order mark');
});

test('a file with a passphrase is written with mode 0600, and a failed get leaves nothing behind', async () => {
  const bytes = randomBytes(5000);
  const out = newFolder();
  writeFileSync(`${cwd}/id_rsa`, bytes);
  writeFileSync(`${cwd}/words`, '\ufeff two words \r\n', 'utf16le');
  const made = JSON.parse(
    (await readonce(['send', '-f', 'id_rsa', '--passphrase-file', 'words', '-e', '1h', '--json'])).stdout,
  );
  const get = (...more) => readonce(['get', made.url, '-o', `${out}/key`, ...more], ' two words \n\n');
  expect(await get()).toMatchObject({ code: 4, stderr: expect.stringContaining('--passphrase-file') });
  expect(await get('--passphrase-file', '-')).toMatchObject({
    code: 4,
    stderr: expect.stringMatching(/left: 4.*empty lines/),
  });
  expect(readdirSync(out)).toEqual([]);
  writeFileSync(`${cwd}/words`, ' two words ');
  expect((await get('--passphrase-file', 'words')).code).toBe(0);
  expect([readFileSync(`${out}/key`), statSync(`${out}/key`).mode & 0o777]).toEqual([bytes, 0o600]);
});

test("get spends nothing where it can't write, and replaces a file only when told to and only with the secret", async () => {
  const made = await server.create();
  const out = newFolder();
  writeFileSync(`${out}/mine`, 'mine', { mode: 0o644 });
  for (const path of [`${out}/mine`, out, `${out}/absent/file`])
    expect((await readonce(['get', made.url, '-o', path])).code).toBe(8);
  expect(
    (await readonce(['get', made.url.replace(/#.*/, `#${'Z'.repeat(24)}`), '-o', `${out}/mine`, '--force'])).code,
  ).toBe(3);
  expect([readFileSync(`${out}/mine`, 'utf8'), (await server.status(made)).views]).toEqual(['mine', 0]);
  await readonce(['get', made.url, '-o', `${out}/mine`, '--force']);
  expect([readFileSync(`${out}/mine`, 'utf8'), statSync(`${out}/mine`).mode & 0o777, readdirSync(out)]).toEqual([
    'the secret',
    0o600,
    ['mine'],
  ]);
});

test('get recovers a lost answer', async () => {
  const made = await server.create();
  const proxy = await proxyToServer(server);
  proxy.mode = 'drop';
  expect([(await readonce(['get', made.url.replace(server.address, proxy.address)])).stdout, proxy.dropped]).toEqual([
    'the secret',
    1,
  ]);
});

test('after a write that fails, the printed key repeats the read', async () => {
  const made = await server.create();
  const getting = start(['get', made.url]);
  await database.race(made, [() => {}], () => once(getting.child.stdout.destroy(), 'close'));
  expect([await getting.code, (await server.status(made)).received]).toEqual([8, 0]);
  const retryKey = getting.stderr.trim().split(' ').slice(-2);
  expect((await readonce(['get', made.url, ...retryKey])).stdout).toBe('the secret');
  expect(keys()).toEqual([]);
});

test('status and revoke take an id or a link, and the token as an argument or from standard input', async () => {
  const made = await server.create();
  const read = await server.create();
  await server.read(read);
  expect((await readonce(['status', made.id, made.manage_token])).stdout).toMatch(/^pending: 0 of 1/);
  expect((await readonce(['revoke', made.url], `${made.manage_token}\n`, { READONCE_URL: '' })).code).toBe(0);
  expect(JSON.parse((await readonce(['status', '--json', made.id, made.manage_token])).stdout)).toEqual(
    await server.status(made),
  );
  expect((await readonce(['revoke', read.id, read.manage_token])).code).toBe(7);
});

test.each([
  ['read', 0, ({ id }) => database.sql`update secrets set state = 'read', views = 1 where id = ${id}`],
  ['expired', 7, (made) => database.age(made, 8 * 86_400)],
])('send --wait stays until the secret is %s', async (state, code, end) => {
  const sending = readonce(['send', '--wait'], 'x');
  await expect.poll(server.services.watchers.count).toBe(1);
  await end((await database.sql`select id from secrets order by created_at desc limit 1`)[0]);
  expect(await sending).toMatchObject({ code, stderr: expect.stringContaining(`${state}: `) });
});

test('each kind of failure has its own exit code and one line', async () => {
  const keyed = await newServer(database, { API_KEYS: 'key' });
  expect((await readonce(['send'], 'x', { READONCE_URL: keyed.address, READONCE_API_KEY: 'key' })).code).toBe(0);
  const gone = await newServer(database);
  await gone.stop();
  for (const [code, args, input = 'x'] of [
    [2, ['send', 'hunter2']],
    [2, ['send'], ''],
    [2, ['send', '-e', 'soon']],
    [2, ['send', '-e', '1h', '--expires-in=2h']],
    [2, ['send', '--passphrase-file', '-']],
    [2, ['get', 'nonsense']],
    [5, ['send', '--url', keyed.address]],
    [6, ['send', '--url', gone.address]],
    [8, ['send', '--file', 'absent']],
  ]) {
    expect(await readonce(args, input), args.join(' ')).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringMatching(/^(?!.*hunter2).+\n$/),
    });
  }
});

test('--help has examples, and --version the version', async () => {
  expect(await readonce(['--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Examples:.*Exit codes:/s),
  });
  expect((await readonce(['--version'])).stdout.trim()).toBe(JSON.parse(readFileSync('package.json')).version);
});

describe.runIf(hasTerminal)('on a terminal', () => {
  test('prompts hide what is typed, take a pasted key whole, and ask again after a wrong passphrase', async () => {
    const typing = ['Secret: ', '\x1b[200~hunter2\rsecond line\r\x1b[201~x\x7f\r'];
    const sent = await onTerminal(['send', '-p'], typing, ['Passphrase: ', 'sesame\r'], ['again: ', 'sesame\r']);
    expect(sent.screen).not.toMatch(/hunter2|sesame/);
    const got = await onTerminal(
      ['get', /http\S+/.exec(sent.screen)[0], '-o', 'pasted'],
      ['Passphrase: ', 'no\r'],
      ['Passphrase: ', 'sesame\r'],
    );
    expect([got.code, readFileSync(`${cwd}/pasted`, 'utf8')]).toEqual([0, 'hunter2\nsecond line\n']);
  });

  test('control characters are never shown raw, and the exact bytes can still be had', async () => {
    const secret = '\x1b]0;title\x07\x9b2J\rover\u202e';
    const { screen } = await onTerminal(['get', (await server.create({ secret })).url]);
    for (const raw of ['\x1b', '\x07', '\x9b', '\rover', '\u202e']) expect(screen).not.toContain(raw);
    expect(screen).toContain(Buffer.from(secret).toString('base64'));
  });

  test('a large file shows progress both ways', async () => {
    writeFileSync(`${cwd}/large`, randomBytes(2_000_000));
    const sent = await onTerminal(['send', '-f', 'large']);
    const got = await onTerminal(['get', /http\S+/.exec(sent.screen)[0], '-o', 'copy']);
    expect([sent.screen, got.screen]).toEqual([
      expect.stringContaining('Sending 100%'),
      expect.stringContaining('Receiving'),
    ]);
    expect(readFileSync(`${cwd}/copy`).equals(readFileSync(`${cwd}/large`))).toBe(true);
  });
});

test('get unwraps a link itself, and tells the redirector nothing', async () => {
  const made = await server.create();
  const redirector = await proxyToServer(server);
  expect((await readonce(['get', `${redirector.address}/go/${made.url}`])).stdout).toBe('the secret');
  expect(redirector.sent).toBe('');
});

test("takedown revokes one secret or a creator's, without reading, and names the creator", async () => {
  const named = await newServer(database, { NAMED_API_KEYS: 'spam:a,ham:b' });
  const create = (key) => named.create(undefined, { authorization: `Bearer ${key}` });
  const [first, second, read, other] = await Promise.all([...'aaab'].map(create));
  await named.read(read);
  const takedown = (...args) => readonce(['takedown', ...args], '', { DATABASE_URL: database.url });
  expect(await takedown(first.url.split('#')[0])).toMatchObject({ code: 0, stdout: 'Creator: spam\nRevoked.\n' });
  expect(await takedown(read.id)).toMatchObject({ code: 7, stdout: 'Creator: spam\n' });
  const open = await create('a');
  await named.read(open, { 'idempotency-key': crypto.randomUUID() });
  expect(await takedown(open.id)).toMatchObject({
    code: 7,
    stderr: expect.stringMatching(/downloads are now stopped/),
  });
  expect(await takedown('--creator', 'spma')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Warning: .*spma/),
  });
  expect([(await takedown(crypto.randomUUID())).code, (await takedown()).code]).toEqual([3, 2]);
  expect((await takedown('--creator', 'spam')).stdout).toMatch(/^Revoked 1 /);
  expect(await Promise.all([first, second, other].map(database.row))).toMatchObject([
    { state: 'revoked', views: 0, body: null },
    { state: 'revoked', views: 0, body: null },
    { state: 'pending' },
  ]);
});

test('a wrong URL exits with 6, so that it is never taken for nothing to revoke', async () => {
  const args = ['revoke', '--all', '--url', `${server.address}/wrong`];
  expect(await readonce(args, '', { READONCE_API_KEY: 'any' })).toMatchObject({
    code: 6,
    stderr: expect.stringContaining("Check the server's URL"),
  });
});

test.each([
  [{}, /This run spent no view/],
  [{ may_have_spent: true }, /If the view was spent, repeat this .* --retry-key/],
])('get says whether a 503 with %j may have spent the view', async (fields, advice) => {
  // The long Retry-After makes the command give up at once.
  const address = await newHttpServer((_, response) =>
    response
      .writeHead(503, { 'retry-after': 99 })
      .end(JSON.stringify({ error: 'unavailable', detail: '.', ...fields })),
  );
  const user = newUser({ address });
  const link = `${address}/s/${randomUUID()}#${'a'.repeat(24)}`;
  const get = () => user.readonce(['get', link]);
  expect(await get()).toMatchObject({ code: 6, stderr: expect.stringMatching(advice) });
  // This run takes over the first one's key, and can't know what became of it.
  expect((await get()).stderr).toMatch(/If the view was spent/);
});
