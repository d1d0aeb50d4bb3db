import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../support/process.ts';
import { proxyToServer } from '../support/proxy.ts';
import { spellings } from '../support/sealed.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newUser } from './command.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 20 });
const proxy = await proxyToServer(server);
const { cwd, readonce, start } = newUser(proxy);

async function waiting(url) {
  const asking = start(['request', '--wait', '--url', url, '--message', 'The password']);
  await expect.poll(() => asking.stderr).toMatch(/readonce get/);
  return Object.assign(asking, { links: asking.stderr.match(/http\S+/g) });
}

test('nothing that the command sends holds the secret, its name, the passphrase or the link key', async () => {
  const secret = randomUUID();
  const name = randomUUID();
  const passphrase = randomUUID();
  const wrong = randomUUID();
  writeFileSync(`${cwd}/${name}`, secret);
  const made = JSON.parse(
    (await readonce(['send', '--end-to-end', '-f', name, '--passphrase-file', '-', '--json'], passphrase)).stdout,
  );
  const get = (link, words) => readonce(['get', link, '--passphrase-file', '-'], words);
  const results = [
    await readonce(['status', made.url, made.manage_token]),
    await get(made.url.slice(0, -1), passphrase),
    await get(made.url, wrong),
    await get(made.url, passphrase),
  ];
  expect(results.map(({ code }) => code)).toEqual([0, 9, 4, 0]);
  results.push(
    await readonce([made.url]),
    await readonce(['send', '-f', made.url]),
    await readonce(['send', '-n', made.url]),
  );
  expect(results[3]).toMatchObject({ stdout: secret, stderr: expect.stringContaining(name) });
  expect(results.map(({ stderr }) => stderr).join()).not.toContain(made.key.slice(0, 20));
  for (const value of [secret, name, passphrase, wrong, made.key.slice(0, -1)].flatMap(spellings))
    expect(proxy.sent).not.toContain(value);
});

test.skipIf(!tool('unzip'))(
  'several files and text go as one archive that unzip opens, with equal names kept apart',
  async () => {
    mkdirSync(`${cwd}/other`);
    const files = { 'clé.pem': 'one', 'other/Clé.pem': 'two', 'message.txt': '', ['__proto__']: 'odd' };
    for (const [path, content] of Object.entries(files)) writeFileSync(`${cwd}/${path}`, content);
    const { stdout: link } = await readonce(
      ['send', '-f', '-', ...Object.keys(files).flatMap((path) => ['--file', path])],
      'a note',
    );
    expect((await readonce(['get', link, '-o', 'all.zip'])).code).toBe(0);
    expect((await run(tool('unzip'), ['all.zip', '-d', 'out'], { cwd, env: { LC_ALL: 'C.UTF-8' } })).code).toBe(0);
    const names = ['message.txt', 'clé.pem', 'Clé (2).pem', 'message (2).txt', '__proto__'];
    expect(names.map((name) => readFileSync(`${cwd}/out/${name}`, 'utf8'))).toEqual([
      'a note',
      'one',
      'two',
      '',
      'odd',
    ]);
  },
);

test('request prints the link to hand over alone, and fill answers it once', async () => {
  const { stdout, stderr } = await readonce(['request', '-m', 'The \x1b[2Jkey', '--reference', 'T-1']);
  const [own] = /http\S+/.exec(stderr);
  expect([stdout, (await readonce(['get', own])).code]).toEqual([expect.stringMatching(/^http\S+\/r\/\S+\n$/), 10]);
  expect(await readonce(['fill', stdout, 'hunter2'])).toMatchObject({
    code: 2,
    stderr: expect.not.stringContaining('hunter2'),
  });
  expect(await readonce(['fill', stdout], 'answer\n')).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('The \\u001b[2Jkey'),
  });
  expect((await readonce(['fill', stdout], 'late')).code).toBe(7);
  expect((await readonce(['status', ...stderr.trim().split(' ').slice(-2)])).stdout).toMatch(
    /answered at .*reference "T-1"/,
  );
  expect((await readonce(['get', own])).stdout).toBe('answer\n');
});

test('request --wait outlasts a restart of the server, and writes the secret alone', async () => {
  const own = await newServer(database, {}, { pollMs: 20 });
  const front = await proxyToServer(own);
  const asking = await waiting(front.address);
  await expect.poll(own.services.watchers.count).toBe(1);
  front.mode = 'refuse';
  front.cut();
  await readonce(['fill', asking.links[0].replace(front.address, server.address)], 'hunter2');
  front.mode = 'pass';
  expect([await asking.code, asking.stdout]).toEqual([0, 'hunter2']);
});
