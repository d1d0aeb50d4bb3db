// The manual's examples for curl and for operators, run as they are written.
import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parseEnvFile } from '../src/protocol/env-file.ts';
import { parseSettings } from '../src/server/settings/index.ts';
import { newMailServer, newReceiver } from './events/receivers.ts';
import { bearer } from './support/api.ts';
import { freePort } from './support/ports.ts';
import { newPostgres, programFolder } from './support/postgres.ts';
import { MAIN, run } from './support/process.ts';
import { newDatabase, newFolder, newServer } from './support/setup.ts';
import { tool } from './support/tools.ts';

const database = await newDatabase();
const smtp = await newMailServer();
const server = await newServer(database, smtp.settings);
const hasCurl = tool('curl') && tool('jq') && tool('openssl');

function examplesIn(page, language = 'sh') {
  return readFileSync(page, 'utf8').match(new RegExp(`(?<=^ *\`\`\`${language}\\n).*?(?=^ *\`\`\`)`, 'gms'));
}

/** Returns what it printed. Any command that fails, and any status from 400, fails the test. */
async function bash(script, { cwd = newFolder(), ...variables } = {}) {
  const strict = `curl() { command curl --silent --show-error --fail-with-body "$@"; echo; }\n${script}\nwait`;
  const here = strict.replaceAll('localhost:4321', server.address);
  const { code, stdout, stderr } = await run('bash', ['-ec', here], { cwd, env: { ...process.env, ...variables } });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

test.runIf(hasCurl)("the README's two lines store a secret and read it once", async () => {
  const [store, read] = examplesIn('README.md')
    .join('')
    .match(/^curl .*/gm);
  const { id, code } = JSON.parse(await bash(store));
  expect(await bash(read.replace('<id>', id).replace('<code>', code))).toBe('{"secret":"test message"}\n');
  expect((await server.read({ id, code })).status).toBe(404);
});

test.runIf(hasCurl)("the README's read with a key can be repeated, and by nobody else", async () => {
  const { id, code } = await server.create({ secret: 'test message' });
  const example = examplesIn('README.md').find((text) => text.includes('Idempotency-Key'));
  const [key, read] = example.replace('<id>', id).replace('<code>', code).split('\n');
  expect(await bash([key, read, read].join('\n'))).toBe('{"secret":"test message"}\n'.repeat(2));
  expect((await server.read({ id, code })).status).toBe(404);
});

test.runIf(hasCurl)('the examples of the API follow on from one another', async () => {
  const printed = await bash(examplesIn('docs/api.md').join(''));
  expect(printed.match(/^{"secret":"test message"}$/gm)).toHaveLength(3);
  expect(printed).toMatch(/^message$/m);
  expect(printed).toMatch(/"views":3,.*"received":1/);
  expect(printed).toMatch(/^data: .*"state":"revoked"/m);
});

test.runIf(hasCurl)('a named reader asks for a PIN and reads with it', async () => {
  const [store, ask, read] = examplesIn('docs/named-reader.md');
  const [sent, id, code] = (await bash(`${store}${ask}echo "$id"; echo "$code"`)).split('\n');
  expect(ask).toContain(sent);
  const [pin] = /\d{8}/.exec(smtp.mails.at(-1).body);
  expect(await bash(read, { id, code, pin })).toBe('{"secret":"test message"}\n');
});

test.runIf(tool('initdb'))("a backup holds no secret's row, and a move holds them all", async () => {
  const postgres = await newPostgres();
  const before = await newServer(postgres);
  const made = await before.create();
  await before.stop();
  const [backup, move] = examplesIn('docs/recovery.md').filter((example) => example.startsWith('pg_dump'));
  const cwd = newFolder();
  const PATH = `${programFolder()}:${process.env.PATH}`;

  await bash(backup, { cwd, PATH, DATABASE_URL: postgres.url });
  const dump = readFileSync(`${cwd}/readonce.sql`, 'utf8');
  expect(dump.match(/(?<=^COPY public\.)\w+/gm)).toEqual(expect.arrayContaining(['timeline', 'readonce_migrations']));
  expect(dump).not.toMatch(/^COPY public\.(secrets|reads|pins|upload|notify_outbox)/m);

  await postgres.query('create database moved');
  const url = postgres.url.replace(/postgres$/, 'moved');
  const variables = { PATH, NODE: process.execPath, MAIN, OLD_DATABASE_URL: postgres.url, DATABASE_URL: url };
  await bash(`readonce() { "$NODE" "$MAIN" "$@"; }\n${move}`, variables);
  expect((await (await newServer({ url })).read(made)).status).toBe(200);
});

test("the operator's commands revoke by link, by creator and after a restore", async () => {
  const own = await newDatabase();
  const node = await newServer(own, { NAMED_API_KEYS: 'ci:one,ann:two' });
  const create = (key) => node.create(undefined, bearer(key));
  const reported = await create('two');
  const secrets = [reported, await create('one'), await create('two')];
  const states = () => Promise.all(secrets.map(async (made) => (await node.status(made)).state));
  const variables = { NODE: process.execPath, MAIN, DATABASE_URL: own.url, link: reported.url };
  const operate = (example) => bash(`readonce() { "$NODE" "$MAIN" "$@"; }\n${example}`, variables);

  await operate(examplesIn('docs/operations.md').find((example) => example.startsWith('readonce takedown')));
  expect(await states()).toEqual(['revoked', 'revoked', 'pending']);
  await operate(examplesIn('docs/recovery.md')[0]);
  expect(await states()).toEqual(['revoked', 'revoked', 'revoked']);
});

test.runIf(tool('initdb'))('a channel is switched off at once, with its waiting events', async () => {
  const postgres = await newPostgres();
  const receiver = await newReceiver(() => 500);
  const node = await newServer(postgres, receiver.settings);
  await node.create();
  await node.stop();
  const left = () => postgres.query('select from notify_channels union all select from notify_outbox');
  expect(await left()).toHaveLength(2);

  const example = examplesIn('docs/notifications.md').find((text) => text.startsWith('psql'));
  await bash(example, { PATH: `${programFolder()}:${process.env.PATH}`, DATABASE_URL: postgres.url });
  expect(await left()).toHaveLength(0);
});

test.runIf(tool('initdb') && tool('pgbouncer'))("PgBouncer's settings serve a secret", async () => {
  const postgres = await newPostgres();
  const folder = newFolder();
  const port = await freePort();
  const [ini] = examplesIn('docs/database.md', 'ini');
  const here = ini.replace('5432', postgres.port).replace('6432', port).replace('/etc/pgbouncer', folder);
  writeFileSync(`${folder}/pgbouncer.ini`, `${here}unix_socket_dir =\n`);
  writeFileSync(`${folder}/userlist.txt`, '"readonce" "throwaway"\n');
  // PgBouncer won't run as root.
  const user = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};
  const pooler = spawn(tool('pgbouncer'), [`${folder}/pgbouncer.ini`], { stdio: 'ignore', ...user });
  onTestFinished(() => pooler.kill('SIGKILL'));

  const node = await newServer({ url: `postgres://readonce:throwaway@127.0.0.1:${port}/postgres` });
  expect((await node.read(await node.create())).status).toBe(200);
  await node.stop();
});

test('the settings for mail are valid', () => {
  const example = examplesIn('docs/notifications.md').find((text) => text.startsWith('SMTP_URL'));
  expect(parseSettings(parseEnvFile(example)).READER_DOMAINS).toEqual(['example.com', 'example.org']);
});

test.each(['database', 'embedded-database', 'settings', 'storage'])(
  'docs/%s.md opens with valid settings',
  async (page) => {
    const [example] = examplesIn(`docs/${page}.md`);
    const [, assignments] = /^(.*) readonce serve$/m.exec(example);
    const given = await bash(`env -i ${assignments} "$(command -v env)"`);
    const settings = parseEnvFile(given);
    expect(Object.keys(parseSettings(settings))).toEqual(expect.arrayContaining(Object.keys(settings)));
  },
);
