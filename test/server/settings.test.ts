import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseEnvFile } from '../../src/protocol/env-file.ts';
import { readTextFile } from '../../src/server/settings/env-file.ts';
import { parseSettings, SETTING_NAMES } from '../../src/server/settings/index.ts';
import { nearMisses } from '../../src/server/settings/near-misses.ts';
import { newFolder } from '../support/setup.ts';

const folder = newFolder();
function saved(content) {
  writeFileSync(`${folder}/file`, content);
  return `${folder}/file`;
}

const CLEAN = '# a comment\nPORT=8080\nAPI_KEYS=a#b=c\n';
test.each([
  ['as it is', CLEAN],
  ['with a BOM and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['in UTF-16LE', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['in UTF-16BE', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['with quotes and export', 'export PORT="8080"\n  export API_KEYS=\'a#b=c\' # why'],
  ['with spaces and comments', 'PORT = 8080  # why\n\nAPI_KEYS=a#b=c  '],
])('a .env saved %s reads the same', (_, content) => {
  expect(parseEnvFile(readTextFile(saved(content)))).toEqual({ PORT: '8080', API_KEYS: 'a#b=c' });
});

test.each([
  ['PORT=1\nhunter2', /^line 2 of .env isn't NAME=value$/],
  ['API_KEYS="hunter2', /^line 1 of .env \(API_KEYS\) needs a pair of straight quotes, or none$/],
  ['API_KEYS=“hunter2”', /straight quotes/],
  [Buffer.from('API_KEYS=é', 'latin1'), /save it as UTF-8/],
  [Buffer.from('PORT=1', 'utf16le'), /save it as UTF-8/],
])('a .env that would be misread is refused (%#)', (content, message) => {
  expect(() => parseEnvFile(readTextFile(saved(content)))).toThrow(message);
});

test.each([
  ['PORT', '65536'],
  ['PORT', '80a'],
  ['PUBLIC_URL', 'example.com'],
  ['PUBLIC_URL', 'https://user:hunter2@example.com'],
  ['DATABASE_URL', 'mysql://user:hunter2@db'],
  ['DATABASE_URL', 'postgres://user:hunter2#x@db'],
  ['DATABASE_URL', 'postgres://user:hunter2/x@db'],
  ['DATABASE_URL', 'postgres://user:x@hunter2/y@db/readonce'],
  ['DATABASE_URL', 'postgres://user:hunter2/readonce'],
  ['MAX_SECRET_BYTES', '65MiB'],
  ['MAX_SECRET_BYTES', '10M'],
  ['MAX_STORED_BYTES', '1.000GB'],
  ['MAX_EXPIRES_IN', '1M'],
  ['NAMED_API_KEYS', 'hunter2'],
  ['NAMED_API_KEYS', 'a:hunter2,b:hunter2'],
  ['CORS_ORIGINS', 'https://example.com/app'],
  ['CODE_COST', 'none'],
  ['SWEEP_INTERVAL', '0'],
  ['RETRY_WINDOW', '-1'],
  ['SERVER_KEYS', 'hunter2'],
  ['API_KEYS', ','],
  ['RATE_LIMIT', '600'],
  ['TRUSTED_PROXIES', '10.0.0.0/33'],
  ['TRUSTED_PROXIES', '10.1'],
  ['TLS_KEY_FILE', 'key.pem'],
  ['API_KEYS_FILE', 'hunter2'],
])('%s=%s is refused in one line that names it and shows no credential', (name, value) => {
  expect(() => parseSettings({ [name]: value })).toThrow(new RegExp(`^(?!.*hunter2).*${name}.*$`));
});

test.each([
  ['NAMED_API_KEYS', '"desk:hunter2,ci:hunter3"'],
  ['NAMED_API_KEYS', 'desk:"hunter2",ci:hunter3'],
  ['API_KEYS', "'hunter2'"],
  ['API_KEYS', 'one,"hunter2"'],
  ['API_KEYS_FILE', '"/run/hunter2"'],
  ['OIDC_CLIENT_SECRET', '“hunter2”'],
  ['DATABASE_URL', '"postgres://user:hunter2@db/readonce"'],
  ['FILE_STORE', '"s3://bucket"'],
  ['DATA_DIR', '"/data"'],
])('%s=%s is refused for its quotes', (name, value) => {
  expect(() => parseSettings({ [name]: value })).toThrow(new RegExp(`^(?!.*hunter2)${name} has quotes`));
});

test('a server key keeps its quotes, and a quote inside a credential is part of it', () => {
  const SERVER_KEYS = `"${'a'.repeat(32)}"`;
  expect(parseSettings({ SERVER_KEYS, API_KEYS: `a"b,c'` })).toMatchObject({
    SERVER_KEYS: [SERVER_KEYS],
    API_KEYS: ['a"b', "c'"],
  });
});

test('the default lifetime gives way to a shorter maximum, but one that was chosen does not', () => {
  expect(parseSettings({ MAX_EXPIRES_IN: '1h' }).DEFAULT_EXPIRES_IN).toBe(3600);
  expect(() => parseSettings({ MAX_EXPIRES_IN: '1h', DEFAULT_EXPIRES_IN: '2h' })).toThrow(/DEFAULT_EXPIRES_IN/);
});

test.each([
  ['API_KEYS', 'one, two\r\n', ['one', 'two']],
  ['SERVER_KEYS', `${'a'.repeat(32)}\n${'b'.repeat(32)}\n`, ['a'.repeat(32), 'b'.repeat(32)]],
  ['DATABASE_URL', 'postgres://db/readonce\n', 'postgres://db/readonce'],
])('%s can come from a file, which must not be empty or have a rival', (name, content, expected) => {
  expect(parseSettings({ [`${name}_FILE`]: saved(content) })[name]).toEqual(expected);
  expect(() => parseSettings({ [`${name}_FILE`]: saved(content), [name]: content })).toThrow(/both/);
  expect(() => parseSettings({ [`${name}_FILE`]: saved('\n') })).toThrow(/empty/);
});

test('.env.example and the manual have every setting, and the example shows the true defaults', () => {
  const lines = readFileSync('.env.example', 'utf8').match(/(?<=^# )[A-Z0-9_]+=.*/gm);
  const all = parseEnvFile(lines.join('\n'));
  expect(Object.keys(all)).toEqual(expect.arrayContaining(SETTING_NAMES));
  expect(parseSettings(all).METRICS_PORT).toBe(9464);
  expect(parseSettings(parseEnvFile(lines.filter((line) => !line.endsWith('# example')).join('\n')))).toEqual(
    parseSettings({}),
  );
  const manual = readFileSync('docs/settings.md', 'utf8');
  expect(SETTING_NAMES.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

test.each([
  'postgresql://user:p%40ss@db:5432/readonce?sslmode=verify-full',
  'postgres://user:p@ss@[::1]:5432,standby:5433/readonce',
  'postgres:///readonce?host=/run/postgresql&user=me@example',
])('DATABASE_URL may be %s', (DATABASE_URL) => {
  expect(parseSettings({ DATABASE_URL })).toMatchObject({ DATABASE_URL });
});

test.each([
  ['MAX_STORED_BYTES', '500MB', 5e8],
  ['MAX_STORED_BYTES', '1.5 GiB', 1.5 * 2 ** 30],
  ['MAX_SECRET_BYTES', '64kib', 65_536],
  ['MAX_SECRET_BYTES', '1000', 1000],
  ['RETRY_WINDOW', '1 min 30 s', 90],
  ['RATE_LIMIT', '10/m', { requests: 10, seconds: 60 }],
  ['RATE_LIMIT', '10 / 1h30m', { requests: 10, seconds: 5400 }],
  [
    'NAMED_API_KEYS',
    'ci:a:b, Help desk: c',
    [
      { name: 'ci', key: 'a:b' },
      { name: 'Help desk', key: 'c' },
    ],
  ],
  ['CORS_ORIGINS', 'HTTPS://App.example.com:443/', ['https://app.example.com']],
  ['DATABASE_URL', 'postgresql+psycopg2://db/readonce', 'postgresql://db/readonce'],
  ['DATABASE_URL', 'jdbc:postgresql://db/readonce', 'postgresql://db/readonce'],
])('%s=%s is read', (name, value, expected) => {
  expect(parseSettings({ [name]: value })[name]).toEqual(expected);
});

test.each([
  ['API_KEY', 'API_KEYS'],
  ['api_keys', 'API_KEYS'],
  ['APIKEYS', 'API_KEYS'],
  ['READONCE_API_KEYS', 'API_KEYS'],
  ['API_KEY_FILE', 'API_KEYS_FILE'],
  ['SERVER_KYES', 'SERVER_KEYS'],
  ['TRUSTED_PROXY', 'TRUSTED_PROXIES'],
  ['PUBLIC_URL_FILE', 'PUBLIC_URL'],
])('%s is a near miss of %s', (given, meant) => {
  expect(nearMisses({ [given]: 'x' })).toEqual([[given, meant]]);
});

test("a shell's usual names, and the command's own, are no near misses", () => {
  const names =
    'HOME HOSTNAME PATH PWD PGPORT PGHOST TERM LOGNAME LANG XDG_DATA_DIRS SSL_CERT_FILE READONCE_URL READONCE_API_KEY API_KEYS';
  expect(nearMisses(Object.fromEntries(names.split(' ').map((name) => [name, 'x'])))).toEqual([]);
});

test('what Kubernetes sets for a service is passed over in silence', () => {
  const linksOf = (service) => ({
    [`${service}_PORT`]: 'tcp://10.0.0.1:80',
    [`${service}_SERVICE_HOST`]: '10.0.0.1',
    [`${service}_SERVICE_PORT`]: '80',
    [`${service}_SERVICE_PORT_HTTP`]: '80',
    [`${service}_PORT_80_TCP`]: 'tcp://10.0.0.1:80',
    [`${service}_PORT_80_TCP_PORT`]: '80',
  });
  const environment = Object.assign({}, ...['READONCE', 'METRICS', 'READONCE_METRICS'].map(linksOf));
  expect(nearMisses(environment)).toEqual([]);
  expect(parseSettings(environment)).toEqual(parseSettings({}));
  expect(nearMisses({ READONCE_PORT: '80' })).toEqual([['READONCE_PORT', 'PORT']]);
});

test('the settings of large files follow from the others unless they are given', () => {
  const DATABASE_URL = 'postgres://db/readonce';
  expect(parseSettings({ DATA_DIR: '/data' })).toMatchObject({
    FILE_STORE: { folder: '/data/files' },
    MAX_FILE_BYTES: 2 ** 31,
    RESUME_WINDOW: 3600,
  });
  expect(parseSettings({ DATABASE_URL, MAX_SECRET_BYTES: '10MiB', RETRY_WINDOW: '2h' })).toMatchObject({
    FILE_STORE: 'off',
    MAX_FILE_BYTES: 10 * 2 ** 20,
    RESUME_WINDOW: 7200,
  });
  const s3 = { FILE_STORE: 's3://my-bucket/a/b/', AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret' };
  expect(parseSettings(s3).FILE_STORE).toEqual({ bucket: 'my-bucket', prefix: 'a/b/' });
  expect(() => parseSettings({ ...s3, AWS_SECRET_ACCESS_KEY: '' })).toThrow(/needs AWS_ACCESS_KEY_ID and/);
  expect(() => parseSettings({ ...s3, AWS_ENDPOINT_URL: 'minio:9000' })).toThrow(/^AWS_ENDPOINT_URL must/);
  for (const FILE_STORE of ['s3:/bucket', 'S3://Bucket', 'gs://bucket', 's3://bucket/../x', 's3://bucket/a b']) {
    expect(() => parseSettings({ ...s3, FILE_STORE })).toThrow(/^FILE_STORE must/);
  }
});

test('PINs go where mail does, and to any domain only if not everyone may create', () => {
  const mail = { SMTP_URL: 'smtp://relay', MAIL_FROM: 'a@example.com', MAIL_DOMAINS: 'example.com' };
  expect(parseSettings(mail).READER_DOMAINS).toEqual(['example.com']);
  expect(() => parseSettings({ ...mail, READER_DOMAINS: '*' })).toThrow(/^READER_DOMAINS=\*/);
  expect(parseSettings({ ...mail, READER_DOMAINS: '*', API_KEYS: 'key' }).READER_DOMAINS).toEqual(['*']);
});
