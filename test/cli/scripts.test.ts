// Tests the command in scripts, on first use, and as a single file.
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { run } from '../support/process.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { hasTerminal, newUser } from './command.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);

test.each([[[]], [['--json']]])(
  'request %j with --link-file prints no private link, and get --wait gets the answer',
  async (json) => {
    const user = newUser(server);
    const asking = await user.readonce(['request', '--link-file', 'links', ...json]);
    const [own, receipt] = readFileSync(`${user.cwd}/links`, 'utf8').split('\n');
    for (const part of [...own.split('#')[1].split('.'), receipt.split('#')[1]])
      expect(asking.stdout + asking.stderr).not.toContain(part);
    expect(statSync(`${user.cwd}/links`).mode & 0o777).toBe(0o600);

    const waiting = user.start(['get', '-', '--wait']);
    waiting.child.stdin.end(readFileSync(`${user.cwd}/links`));
    await expect.poll(() => waiting.stderr).toContain('Waiting');
    await client.fill(/http[^\s"]+/.exec(asking.stdout)[0], { secret: 'the answer' });
    expect([await waiting.code, waiting.stdout]).toEqual([0, 'the answer']);
    expect((await user.readonce(['status', receipt])).stdout).toMatch(/^read/);
  },
);

test('--link-file replaces no file, and leaves none after a failure', async () => {
  const user = newUser(server);
  writeFileSync(`${user.cwd}/old`, 'earlier');
  const before = await database.count();
  expect((await user.readonce(['request', '--link-file', 'old'])).code).toBe(8);
  expect((await user.readonce(['request', '--link-file', 'new', '-e', 'never'])).code).toBe(2);
  expect([user.files(), readFileSync(`${user.cwd}/old`, 'utf8'), await database.count()]).toEqual([
    ['old'],
    'earlier',
    before,
  ]);
});

test('get --wait ends when the request is revoked', async () => {
  const asked = await client.request();
  const waiting = newUser(server).start(['get', asked.url, '--wait']);
  await expect.poll(() => waiting.stderr).toContain('Waiting');
  await client.revoke(asked);
  expect(await waiting.code).toBe(3);
});

test("--output-dir uses the sender's file name, but never to hide, replace or escape", async () => {
  const user = newUser(server);
  async function save(filename) {
    const { url } = await client.create({ secret: 'x', filename, end_to_end: true });
    return (await user.readonce(['get', url, '--output-dir', 'in'])).stdout;
  }
  expect(await save('a.txt')).toBe('in/a.txt\n');
  symlinkSync('../outside', `${user.cwd}/in/link`);
  const paths = await Promise.all(['../a.txt', '.bashrc', '-rf', 'link', undefined].map(save));
  expect(paths).toEqual(['a (2).txt', '_.bashrc', '_-rf', 'link (2)', 'secret.txt'].map((name) => `in/${name}\n`));
  expect([user.files(), readdirSync(`${user.cwd}/in`).length, statSync(`${user.cwd}/in/a.txt`).mode & 0o777]).toEqual([
    ['in'],
    7,
    0o600,
  ]);

  const made = await client.create({ secret: 'x' });
  expect((await user.readonce(['get', made.url, '--output-dir', 'in/a.txt'])).code).toBe(8);
  expect((await client.status(made)).views).toBe(0);
});

test('the lines that send prints can be pasted, without READONCE_URL', async () => {
  const user = newUser({ address: '' });
  const { stderr } = await user.readonce(['send', '--url', server.address], 'x');
  const pasted = await user.shell(stderr.match(/^ {2}.*/gm).join('\n'));
  expect(pasted).toMatchObject({ code: 0, stdout: expect.stringMatching(/^pending/), stderr: 'Revoked.\n' });
});

test.runIf(hasTerminal)('a missing API key is reported before the secret is asked for', async () => {
  const { code, screen } = await newUser(await newServer(database, { API_KEYS: 'the-key' })).onTerminal(['send']);
  expect([code, screen]).toEqual([5, expect.stringMatching(/^readonce: .*READONCE_API_KEY/)]);
});

describe('the command in one file', async () => {
  const user = newUser(server);
  const { bytes } = await server.get('/readonce.mjs');
  writeFileSync(`${user.cwd}/readonce.mjs`, bytes);
  const oneFile = (args, input) =>
    run(process.execPath, ['readonce.mjs', ...args], { cwd: user.cwd, env: user.env, input });

  test('is under 1 MB, and sends and reads with nothing but Node', async () => {
    expect(bytes.length).toBeLessThan(1_000_000);
    const sent = await oneFile(['send', '--end-to-end', '-n', '2'], 'alone');
    expect((await oneFile(['get', sent.stdout])).stdout).toBe('alone');
    expect((await user.shell(sent.stderr.trim().split('\n').at(-1))).stderr).toBe('Revoked.\n');
    expect((await oneFile(['--version'])).stdout.trim()).toBe(JSON.parse(readFileSync('package.json')).version);
  });

  test('sends a spreadsheet, and runs a command with a secret', async () => {
    await oneFile(['send', '--csv', '-', '--output', 'links.csv'], 'secret\nA=alone');
    const [link] = /^http[^,]+/m.exec((await oneFile(['status', '--csv', 'links.csv'])).stdout);
    expect((await oneFile(['run', '--env', 'A', link, '--', 'printenv', 'A'])).stdout).toBe('alone\n');
  });

  test("has every command but the operator's, and refuses those clearly", async () => {
    const names = ({ stdout }) =>
      stdout
        .split('Commands:')[1]
        .split('Examples:')[0]
        .match(/(?<=^ {2})[a-z-]+/gm);
    const own = names(await oneFile(['--help']));
    expect(own).toEqual(expect.arrayContaining(['send', 'get', 'list', 'audit', 'block', 'revoke', 'check']));
    const absent = names(await user.readonce(['--help'])).filter((name) => !own.includes(name));
    for (const args of [...absent.map((name) => [name, '--keep']), ['check'], ['unblock', 'kim']]) {
      expect(await oneFile(args)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("needs the server's code"),
      });
    }
  });
});
