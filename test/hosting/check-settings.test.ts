import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { newProvider } from '../access/provider.ts';
import { newMailServer, newReceiver } from '../events/receivers.ts';
import { freePort } from '../support/ports.ts';
import { newPostgres } from '../support/postgres.ts';
import { MAIN, run } from '../support/process.ts';
import { newDatabase, newFolder, newServer, onCleanup, SERVER_KEY } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newBucket } from './bucket.ts';
import { notOk, report } from './support.ts';

const like = (pattern) => expect.stringMatching(pattern);
const database = await newDatabase();

async function check(settings) {
  const env = { PATH: process.env.PATH, DATABASE_URL: database.url, SERVER_KEYS: SERVER_KEY, ...settings };
  const result = await run(process.execPath, [MAIN, 'check'], { cwd: newFolder(), env });
  expect(result.stdout + result.stderr).not.toContain('hunter');
  return report(result);
}

async function mailWithLogin() {
  const cwd = newFolder();
  execFileSync('openssl', 'req -x509 -nodes -newkey rsa:2048 -subj /CN=mail -keyout key -out cert'.split(' '), {
    cwd,
    stdio: 'ignore',
  });
  const smtp = await newMailServer({
    key: readFileSync(`${cwd}/key`),
    cert: readFileSync(`${cwd}/cert`),
    disabledCommands: [],
    onAuth: ({ password }, _, done) =>
      password === 'hunter2' ? done(null, { user: 'kim' }) : done(new Error('Wrong password')),
  });
  const withPassword = (password) => ({
    ...smtp.settings,
    SMTP_URL: `smtp://kim:${password}@${smtp.host}?certificate=${cwd}/cert`,
  });
  return { ...smtp, withPassword };
}

describe.skipIf(!tool('openssl'))('with every part switched on', async () => {
  if (!tool('openssl')) return;
  const PUBLIC_URL = 'https://secrets.example.com';
  const [smtp, receiver, provider, bucket] = await Promise.all([
    mailWithLogin(),
    newReceiver(),
    newProvider([PUBLIC_URL]),
    newBucket(),
  ]);
  const right = {
    ...smtp.withPassword('hunter2'),
    ...receiver.settings,
    ...provider.settings,
    ...bucket.settings,
    AWS_ACCESS_KEY_ID: 'right',
    AWS_SECRET_ACCESS_KEY: 'hunter2',
    OIDC_ALLOW: '*',
    PUBLIC_URL,
  };

  test('right settings pass, and nothing is migrated, stored or sent', async () => {
    const found = await check({
      ...right,
      DATABASE_URL: `${database.url}${database.url.includes('?') ? '&' : '?'}schema=fresh`,
    });
    expect([found.code, notOk(found)], JSON.stringify(found)).toEqual([0, ['settings']]);
    expect(found.settings).toMatch(/^WARN OIDC_CLIENT_SECRET is shorter[^|]*$/);
    expect(Object.keys(found)).toEqual([
      'code',
      'settings',
      'database',
      'grants',
      'server keys',
      'file store',
      'mail',
      'webhook',
      'sign-in',
    ]);
    expect(await database.sql`select from pg_namespace where nspname = 'fresh'`).toHaveLength(0);
    expect([bucket.objects.size, smtp.mails, receiver.attempts]).toEqual([0, [], []]);
  });

  test('each wrong one gets its own line', async () => {
    const found = await check({
      ...right,
      ...smtp.withPassword('hunter3'),
      API_KEY: 'hunter2',
      DATABASE_URL: database.url.replace(database.name, 'missing'),
      AWS_ACCESS_KEY_ID: 'expired',
      WEBHOOK_URL: `http://127.0.0.1:${await freePort()}/hunter2`,
      OIDC_CLIENT_SECRET: 'hunter3',
    });
    expect(found).toEqual({
      code: 1,
      settings: like(/^WARN.*did you mean API_KEYS/),
      database: like(/^FAIL.*"missing" does not exist.*DATABASE_URL/),
      'file store': like(/^FAIL.*can't write.*ExpiredToken.*AWS_/),
      mail: like(/^FAIL Invalid login.*SMTP_URL/),
      webhook: like(/^FAIL.*ECONNREFUSED.*WEBHOOK_URL/),
      'sign-in': like(/^FAIL.*OIDC_CLIENT_SECRET/),
    });
  });

  test('a wrong issuer fails, and a bucket with versioning warns', async () => {
    bucket.versioning = 'Enabled';
    expect(await check({ ...right, OIDC_ISSUER: `${provider.issuer}/other` })).toMatchObject({
      'file store': like(/^WARN.*versioning/),
      'sign-in': like(/^FAIL.*OIDC_ISSUER/),
    });
  });
});

test('a setting that would stop the start is the only line', async () => {
  expect(await check({ PORT: 'many' })).toEqual({ code: 1, settings: like(/^FAIL PORT must be/) });
});

test.each([
  [{ PUBLIC_URL: 'https://secrets.example.com' }, true],
  [{ HOST: '0.0.0.0' }, true],
  [{ PUBLIC_URL: 'https://secrets.example.com', API_KEYS: 'k'.repeat(20) }, false],
  [{ PUBLIC_URL: 'http://localhost:4321' }, false],
])('%j: that anyone may create on a public address is a warning (%s)', async (settings, warns) => {
  expect(/^WARN.*anyone who reaches this server may create/.test((await check(settings)).settings)).toBe(warns);
});

test('before a first start it makes no folder, and fails where none can be made', async () => {
  const folder = newFolder();
  expect(notOk(await check({ DATABASE_URL: '', DATA_DIR: `${folder}/data` }))).toEqual([]);
  expect(existsSync(`${folder}/data`)).toBe(false);
  writeFileSync(`${folder}/file`, '');
  expect(await check({ FILE_STORE: `${folder}/file/store` })).toMatchObject({
    code: 1,
    'file store': like(/^FAIL.*FILE_STORE/),
  });
});

test('a server key that stored secrets need is missed', async () => {
  const [old, fresh, FILE_STORE] = ['o'.repeat(32), 'n'.repeat(32), newFolder()];
  await (await newServer(database, { SERVER_KEYS: old })).create();
  expect(await check({ SERVER_KEYS: fresh })).toMatchObject({
    code: 1,
    'server keys': like(/^FAIL.*fingerprint [0-9a-f]{16}\)/),
  });
  expect(await check({ SERVER_KEYS: `${fresh},${old}`, FILE_STORE })).toMatchObject({
    code: 0,
    'file store': like(/^ok wrote/),
  });
  expect(readdirSync(FILE_STORE)).toEqual([]);
});

const warningsOf = ({ lines }) => lines.filter(({ level }) => level === 'warn').map(({ msg }) => msg);

test('a role that is granted every table gets a warning, whose statement ends that', async () => {
  const role = `anon_${randomBytes(4).toString('hex')}`;
  await database.admin.unsafe(`create role ${role}`);
  const own = await newDatabase();
  onCleanup(() => own.sql.unsafe(`drop owned by ${role}; drop role ${role}`));
  await own.sql.unsafe(
    `alter default privileges in schema public grant all on tables to ${role}; create table others ()`,
  );

  const [warning, ...more] = warningsOf(await newServer(own));
  expect([warning, more]).toEqual([like(`^the role ${role} .*public.secrets`), []]);
  expect(warning).not.toContain('others');
  expect(await check({ DATABASE_URL: own.url })).toMatchObject({ code: 0, grants: `WARN ${warning}` });
  await own.sql.unsafe(warning.split('run: ')[1]);
  expect(warningsOf(await newServer(own))).toEqual([]);
});

test.runIf(tool('initdb'))(
  'no fsync warns except on Neon, as does cleartext; missing rights and read-only fail',
  async () => {
    const postgres = await newPostgres();
    await postgres.query('alter system set fsync = off');
    await postgres.query('select pg_reload_conf()');
    await expect.poll(async () => (await postgres.query('show fsync'))[0].fsync).toBe('off');
    expect((await check({ DATABASE_URL: postgres.url })).database).toMatch(/^WARN fsync is off/);
    await postgres.query("alter database postgres set neon.timeline_id = 'abc'");
    expect(warningsOf(await newServer(postgres))).toEqual([]);

    // A connection to 0.0.0.0 stays on this machine, but nothing in the URL says so.
    const url = postgres.url.replace('127.0.0.1', '0.0.0.0');
    expect(warningsOf(await newServer({ url: `${url}?sslmode=prefer` }))).toEqual([
      like(/unencrypted; add sslmode=verify-full/),
    ]);

    await postgres.query('create role other login');
    expect((await check({ DATABASE_URL: postgres.url.replace('readonce@', 'other@') })).database).toMatch(
      /^FAIL.*run: grant select/,
    );
    await postgres.query('alter database postgres set default_transaction_read_only = on');
    expect((await check({ DATABASE_URL: postgres.url })).database).toMatch(/^FAIL it is read-only/);
  },
);
