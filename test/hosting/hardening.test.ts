import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { cleartextWarnings } from '../../src/server/settings/cleartext.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newUser } from '../cli/command.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const database = await newDatabase();

test.each([
  ['https://secrets.example.com', 'max-age=31536000'],
  ['https://example.com/once', undefined],
  ['http://secrets.example.com', undefined],
])('with PUBLIC_URL=%s, HSTS is %s, and every answer has a CSP', async (PUBLIC_URL, hsts) => {
  const server = await newServer(database, { PUBLIC_URL });
  for (const path of ['/', '/healthz', '/unknown', '/robots.txt', '/readonce.mjs']) {
    const { headers } = await server.get(path);
    expect([headers['strict-transport-security'], headers['content-security-policy']]).toEqual([
      hsts,
      expect.stringContaining("default-src 'none'"),
    ]);
  }
  expect(server.lines.some(({ msg }) => msg.includes('plain HTTP'))).toBe(PUBLIC_URL.startsWith('http:'));
});

test.each([
  ['127.0.0.1', 'timeout=620'],
  ['', 'timeout=65'],
])('with TRUSTED_PROXIES=%s, idle connections have %s', async (TRUSTED_PROXIES, timeout) => {
  const server = await newServer(database, { TRUSTED_PROXIES });
  expect((await server.get('/healthz', { connection: 'keep-alive' })).headers['keep-alive']).toBe(timeout);
});

const mail = (SMTP_URL) => ({ SMTP_URL, MAIL_FROM: 'a@example.com', MAIL_DOMAINS: 'example.com' });
test.each([
  [{}, ''],
  [{ HOST: '0.0.0.0' }, 'plain HTTP'],
  [{ HOST: '0.0.0.0', PUBLIC_URL: 'https://example.com' }, ''],
  [{ HOST: '0.0.0.0', TLS_CERT_FILE: 'a', TLS_KEY_FILE: 'b' }, ''],
  [{ HOST: '::1', PUBLIC_URL: 'http://localhost:8080' }, ''],
  [mail('smtp://mail.example.com'), 'unencrypted'],
  [mail('smtp://mail.example.com?starttls=required'), ''],
  [mail('smtp://127.0.0.1?starttls=off'), ''],
])('%o warns of "%s"', (settings, words) => {
  expect(cleartextWarnings(parseSettings(settings))).toEqual(words ? [expect.stringContaining(words)] : []);
});

describe.skipIf(!tool('openssl'))('over HTTPS', async () => {
  if (!tool('openssl')) return;
  const cwd = newFolder();
  const options =
    'req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert';
  execFileSync('openssl', options.split(' '), { cwd, stdio: 'ignore' });
  const server = await newServer(database, { TLS_CERT_FILE: `${cwd}/cert`, TLS_KEY_FILE: `${cwd}/key` });

  function agrees(ciphers) {
    const socket = connect({
      host: '127.0.0.1',
      port: new URL(server.address).port,
      rejectUnauthorized: false,
      maxVersion: 'TLSv1.2',
      ciphers,
    });
    return once(socket, 'secureConnect').then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  }

  test('only suites with forward secrecy and AEAD are offered, also after a reload', async () => {
    const suites = [
      'ECDHE-RSA-AES128-GCM-SHA256',
      'ECDHE-RSA-CHACHA20-POLY1305',
      'AES128-GCM-SHA256',
      'ECDHE-RSA-AES128-SHA256',
    ];
    expect(await Promise.all(suites.map(agrees))).toEqual([true, true, false, false]);
    server.reloadTls();
    expect(await Promise.all(suites.map(agrees))).toEqual([true, true, false, false]);
  });

  test('the command names NODE_EXTRA_CA_CERTS for an untrusted certificate, and that helps', async () => {
    const { readonce } = newUser(server);
    expect(await readonce(['send'], 'x')).toMatchObject({
      code: 6,
      stderr: expect.stringContaining('NODE_EXTRA_CA_CERTS'),
    });
    expect((await readonce(['send'], 'x', { NODE_EXTRA_CA_CERTS: `${cwd}/cert` })).code).toBe(0);
  });
});
