import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newMailServer } from '../events/receivers.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { hasTerminal, newUser } from './command.ts';

const { mails, settings } = await newMailServer();
const server = await newServer(await newDatabase(), settings);
const reader_email = 'kim@example.com';
const newestPin = () => /Your PIN is ([\d ]+)/.exec(mails.at(-1).body)[1];

test('without a terminal, get mails a PIN only when told to, and exits with 11 until it has the right one', async () => {
  const { readonce } = newUser(server);
  const sent = await readonce(['send', '--end-to-end', '--reader', reader_email, '--json'], 'for Kim');
  const made = JSON.parse(sent.stdout);
  const unproven = (words) => ({ code: 11, stdout: '', stderr: expect.stringContaining(words) });
  expect(await readonce(['get', made.url])).toMatchObject(unproven('--send-pin'));
  expect(mails).toEqual([]);

  expect(await readonce(['get', made.url, '--send-pin'])).toMatchObject(unproven('k…@example.com'));
  const withPin = (pin) => readonce(['get', made.url, '--pin-file', '-'], pin);
  expect(await withPin('00000000')).toMatchObject(unproven('PIN'));
  expect(await withPin(`${newestPin()}\r\n`)).toMatchObject({ code: 0, stdout: 'for Kim' });
  expect((await readonce(['status', made.id, made.manage_token])).stdout).toContain('; for kim@example.com; arrived');
});

test("a PIN that can't be mailed exits with 6, and no word of a spent view", async () => {
  const made = await server.create({ secret: 'for Kim', reader_email });
  for (let sent = 0; sent < 5; sent++) await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code });
  const { code, stderr } = await newUser(server).readonce(['get', made.url, '--send-pin']);
  expect([code, stderr]).toEqual([6, expect.stringContaining('5 PINs have been mailed')]);
  expect(stderr).not.toContain('--retry-key');
});

test('after a PIN is mailed, the advice is to leave --send-pin out, and none is about a spent view', async () => {
  const { url } = await server.create({ secret: 'for Kim', reader_email });
  const { readonce } = newUser(server);
  expect((await readonce(['get', url, '--send-pin'])).stderr).toContain('--pin-file in place of --send-pin');
  expect(await readonce(['get', url, '--send-pin', '--pin-file', '-'], newestPin())).toMatchObject({
    code: 11,
    stderr: expect.stringContaining('give that without --send-pin'),
  });
  expect(await readonce(['get', url, '--pin-file', 'missing.txt'])).toMatchObject({
    code: 8,
    stderr: expect.not.stringContaining('spent'),
  });
  expect((await readonce(['get', url, '--pin-file', '-'], newestPin())).stdout).toBe('for Kim');
});

test.runIf(hasTerminal)(
  'a terminal offers the PIN, asks again after a wrong one, then for the passphrase',
  async () => {
    const made = await server.create({ secret: 'for Kim', reader_email, passphrase: 'sesame' });
    const { code, screen } = await newUser(server).onTerminal(
      ['get', made.url],
      ['mailed): ', '\r'],
      ['mailed): ', '00000000\r'],
      ['mailed): ', () => `${newestPin()}\r`],
      ['Passphrase: ', 'sesame\r'],
    );
    expect([code, screen]).toEqual([0, expect.stringContaining('for Kim')]);
  },
);

test.skipIf(!tool('jq'))('every example of docs/command.md runs', async () => {
  const examples = readFileSync('docs/command.md', 'utf8').match(/(?<=^```sh\n)[^`]*/gm);
  const withPin = examples.pop();
  const { cwd, shell } = newUser(server);
  mkdirSync(`${cwd}/project`);
  for (const name of ['project/main.c', 'notes.txt']) writeFileSync(`${cwd}/${name}`, name);

  expect(await shell(`${examples.join('')}printf %s "$link" >link`)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^test message.*project\/main\.c\nread: .*; arrived\n$/s),
  });
  expect(readFileSync(`${cwd}/copy.txt`, 'utf8')).toBe('notes.txt');
  writeFileSync(`${cwd}/pin.txt`, newestPin());
  expect(await shell(`link=$(<link)\n${withPin}`)).toMatchObject({ code: 0, stdout: 'test message' });
});

test("get never lets a named reader's PIN unlock a key that came in the link", async () => {
  const made = await server.create({ secret: 'for Kim', reader_email });
  await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code });
  const key = 'a'.repeat(32);
  const link = `${made.url}&resume=${key}_${Date.now()}`;
  for (const more of [[], ['--retry-key', key]]) {
    const refused = await newUser(server).readonce(['get', link, '--pin-file', '-', ...more], newestPin());
    expect(refused).toMatchObject({ code: 11, stdout: '', stderr: expect.stringContaining('Remove &resume=') });
  }
  expect((await server.status(made)).views).toBe(0);
});

test('the advice after a failure never gives a key that came in the link as --retry-key', async () => {
  const link = `${(await server.create({ secret: 'B=1' })).url}&resume=${'a'.repeat(32)}_${Date.now()}`;
  const { stderr } = await newUser(server).readonce(['run', '--env', 'A', link, '--', 'echo']);
  expect(stderr).toMatch(/within the server's retry window\.$/m);
});
