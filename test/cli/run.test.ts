import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { hasTerminal, newUser } from './command.ts';

const server = await newServer(await newDatabase(), {
  FILE_STORE: newFolder(),
  MAX_SECRET_BYTES: '2MiB',
  MAX_FILE_BYTES: '9MiB',
});
const client = createClient(server.address);
const node = (script, ...args) => ['--', process.execPath, '-e', script, '--', ...args];

test('the command gets the named variables exactly, and no others', async () => {
  const lines = [
    '\ufeff# staging',
    'DB_PASSWORD=p$$w rd#1',
    `export DB_NOTE=' a #"b" ' # why`,
    'USER_1=$(id)',
    'USER_12=x #y',
    'PATH=/evil',
  ];
  const made = await client.create({ secret: lines.join('\r\n'), end_to_end: true });
  const user = newUser(server, { DB_PASSWORD: 'old' });
  const script = 'console.log(JSON.stringify([process.env, process.argv.slice(1), fs.readFileSync(0, "utf8")]))';
  const ran = await user.readonce(
    ['run', '--env', 'DB_*', '--env', 'USER_1', made.url, ...node(script, '--env', '$HOME')],
    'input',
  );
  const [env, ...others] = JSON.parse(ran.stdout);
  expect(env).toMatchObject({ ...user.env, DB_PASSWORD: 'p$$w rd#1', DB_NOTE: ' a #"b" ', USER_1: '$(id)' });
  expect([env.USER_12, others, ran.code, ran.stderr]).toEqual([undefined, [['--env', '$HOME'], 'input'], 0, '']);
  expect([(await client.status(made)).received, user.files(), user.keys()]).toEqual([1, [], []]);
});

test.each([
  ['B=hunter', /has no A\./],
  ['A=hunter #2', /line 1 of the secret \(A\) has a #/],
  ['A="hun"#ter"', /has a #/],
  ['A="hunter', /line 1 .* straight quotes/],
  ['A=hun\nhunter', /line 2 of the secret isn't NAME=value/],
  ['A=hunter\0', /isn't text/],
  ...(process.platform === 'linux' ? [[`A=${'hunter'.repeat(300_000)}`, /can't be started \(E2BIG\)/]] : []),
])('secret %# runs nothing and is left for get', async (secret, message) => {
  const made = await client.create({ secret });
  const user = newUser(server);
  const ran = await user.readonce(['run', '--env', 'A', made.url, '--', 'echo', 'ran']);
  expect(ran).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(ran.stderr).toMatch(/readonce get.*--retry-key/);
  expect(ran.stderr).not.toContain('hunter');
  expect((await client.status(made)).received).toBe(0);
  expect((await user.readonce(['get', made.url])).stdout === secret).toBe(true);
});

test('a wrong command line spends no view', async () => {
  const made = await client.create({ secret: 'A=1' });
  const user = newUser(server);
  writeFileSync(`${user.cwd}/plain`, '');
  for (const [args, code, message] of [
    ['--env A -- no-such-program', 127, /isn't found/],
    ['--env A -- ./plain', 127, /isn't executable/],
    ['--env A -- /', 127, /isn't executable/],
    ['--env * -- true', 2, /prefix can't be empty/],
    ['--env A true', 2, /Put --/],
    ['-- true', 2, /--env/],
  ]) {
    const ran = await user.readonce(['run', made.url, ...args.split(' ')]);
    expect(ran).toMatchObject({ code, stderr: expect.stringMatching(message) });
  }
  expect((await client.status(made)).views).toBe(0);
});

test('a large file is refused, and keeps its view', async () => {
  const made = await client.create({ secret: new Uint8Array(3_000_000) });
  const ran = await newUser(server).readonce(['run', '--env', 'A', made.url, '--', 'true']);
  expect([ran.code, ran.stderr, (await client.status(made)).views]).toEqual([
    2,
    expect.stringContaining('NAME=value'),
    0,
  ]);
});

test.each([
  ['SIGTERM', 'process.on("SIGTERM", () => process.exit(42))', 42],
  ['SIGINT', 'process.on("SIGINT", () => process.exit(43))', 43],
  ['SIGHUP', '', 129],
])('%s reaches the command, whose exit code passes through', async (signal, handler, code) => {
  const made = await client.create({ secret: 'A=1' });
  const script = `${handler}; console.log("ready"); process.stdin.resume()`;
  const running = newUser(server).start(['run', '--env', 'A', made.url, ...node(script)]);
  await expect.poll(async () => [running.stdout, (await client.status(made)).received]).toEqual(['ready\n', 1]);
  running.child.kill(signal);
  expect([await running.code, running.stderr]).toEqual([code, '']);
});

test.runIf(hasTerminal)('on a terminal, the command gets no second SIGINT from readonce', async () => {
  const { url } = await client.create({ secret: 'A=1' });
  // The SIGTERM is passed on after any SIGINT would have been.
  const script = `let count = 0; process.stdin.resume(); console.log("ready");
    process.on("SIGINT", () => { count++; process.kill(process.ppid, "SIGINT"); process.kill(process.ppid) });
    process.on("SIGTERM", () => { console.log("count " + count); process.exit() })`;
  const { screen } = await newUser(server).onTerminal(['run', '--env', 'A', url, ...node(script)], ['ready', '\x03']);
  expect(screen).toMatch(/count 1\s/);
});
