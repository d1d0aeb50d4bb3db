import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readUrl } from '../../src/db/url.ts';
import { proxyToDatabase } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { expectToServe, throughPgBouncer, withParameters } from './support.ts';

const database = await newDatabase();

test.each([
  'pgbouncer=true&connection_limit=1&pool_timeout=0&schema=public&sslaccept=accept_invalid_certs',
  'keepalives=1&keepalives_idle=30&gssencmode=disable&target_session_attrs=any&connect_timeout=10&sslsni=1',
  'ApplicationName=mine&currentSchema=public&targetServerType=primary&reWriteBatchedInserts=true&ssl=false',
  'pool=5&encoding=unicode&timeout=5000&client_encoding=LATIN1&sslmode=prefer',
  'max=2&prepare=false&idle_timeout=5&supa=base-pooler.x&app.tenant=7',
])('a URL with %s works', async (query) => {
  const server = await newServer(withParameters(database, query));
  expect((await server.read(await server.create({ secret: 'ü' }))).json).toEqual({ secret: 'ü' });
});

test('an unknown parameter is named in a warning, unless it may be part of the password', async () => {
  const { lines } = await newServer(withParameters(database, 'shema=mine'));
  expect(lines).toContainEqual(expect.objectContaining({ level: 'warn', parameters: ['shema'] }));
  const { pass } = database.sql.options;
  const other = await newServer(withParameters(database, `password=${pass || 'one'}&half`));
  expect(JSON.stringify(other.lines)).not.toContain('half');
});

test.each(['ssl', 'SSL', 'ssl=false&ssl=', 'ssl=&ssl=false', 'ssl&sslmode='])(
  'ssl without a value verifies the certificate: %s',
  (query) => {
    expect(readUrl(`postgres://db/x?${query}`).tls).toEqual({ rejectUnauthorized: true });
  },
);

test.each(['ssl&sslmode=disable', 'ssl&sslMode=disable', 'SSL=&ssl_mode=disable'])(
  'ssl without a value gives way to sslmode: %s',
  (query) => {
    expect(readUrl(`postgres://db/x?${query}`).tls).toBe(false);
  },
);

test("read-write in the environment excludes standbys too, if the URL doesn't choose", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('PGTARGETSESSIONATTRS', 'read-write');
  expect(readUrl('postgres://a,b/x').url).toBe('postgres://a,b/x?target_session_attrs=primary');
});

test("libpq's variable for the root certificate applies where TLS is required", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('PGSSLROOTCERT', 'package.json');
  expect(readUrl('postgres://db/x?sslmode=require').tls).toMatchObject({ rejectUnauthorized: true });
  expect(readUrl('postgres://db/x').tls).toBeUndefined();
});

test('hosts may be given as SQLAlchemy lists them', () => {
  expect(readUrl('postgres://u@/db?host=a:1&host=b:2').url).toBe('postgres://u@/db?host=a%3A1%2Cb%3A2');
});

test.each([
  'sslmode=require',
  'sslMode=VERIFY_FULL',
  'sslmode=no-verify',
  'sslmode=require&sslmode=disable',
  'sslmode=requir',
  'ssl=true',
  'ssl',
  'ssl=&max=2',
  'ssl=1&sslmode=prefer',
  'ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory',
  'sslaccept=strict',
  'requiressl=1',
  'channel_binding=require',
  'channelBinding=require&sslmode=disable',
  'gssencmode=require',
  'sslrootcert=system',
  'sslrootcert=/nowhere',
  'encrypt=true',
  'requirepeer=postgres',
])('%s never ends in a connection without TLS', async (query) => {
  const proxy = await proxyToDatabase(database);
  const url = `postgres://someone:hunter2@127.0.0.1:${proxy.port}/${database.name}?${query}`;
  const { message } = await newServer({ url }, {}, { databaseWaitMs: 0 }).catch((error) => error);
  expect([message, proxy.sent.includes('someone')]).toEqual([expect.stringMatching(/SSL|TLS|ssl/), false]);
  expect(message).not.toContain('hunter2');
});

test.runIf(tool('pgbouncer') && tool('openssl'))('a certificate is checked as far as the URL asks', async () => {
  const folder = newFolder();
  const cert = `${folder}/cert.pem`;
  const key = `${folder}/key.pem`;
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=elsewhere'.split(' ');
  execFileSync(tool('openssl'), [...request, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  chmodSync(key, 0o644);
  const lines = `client_tls_sslmode = require\nclient_tls_cert_file = ${cert}\nclient_tls_key_file = ${key}`;
  const secured = await throughPgBouncer(database, lines);

  for (const query of [
    '',
    'sslmode=require',
    'ssl=true&sslmode=require',
    `sslmode=verify-ca&sslrootcert=${cert}`,
    `sslcert=${cert}`,
  ]) {
    await expectToServe(await newServer(withParameters(secured, query)));
  }
  for (const query of [
    'ssl=true',
    'sslmode=verify-ca',
    'sslmode=require&sslaccept=strict',
    `sslmode=verify-full&sslrootcert=${cert}`,
  ]) {
    await expect(newServer(withParameters(secured, query))).rejects.toThrow(/certificate/);
  }
});

test('a typing slip or a weaker parameter beside it never lowers a demand for TLS', () => {
  expect(() => readUrl('postgres://db/x?pgbouncer=true?sslmode=require')).toThrow(/second \?/);
  expect(readUrl('postgres://db/x?ssl=verify-full&sslmode=require').tls).toMatchObject({ rejectUnauthorized: true });
  expect(readUrl('postgres://db/x?sslmode=require&sslcertmode=allow&requirepeer=').tls).toBeTruthy();
});
