// A network whose only way out is a proxy. Only the mock proxy resolves the names under .test, and all to loopback.
import { createPublicKey } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { attempt } from '../../src/events/channel.ts';
import { openSenders } from '../../src/server/channels.ts';
import { proxyFor } from '../../src/server/outbound/proxy.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { listen, newSigningKey } from '../access/provider.ts';
import { newMailServer, newSigningSecret } from '../events/receivers.ts';
import { api } from '../support/api.ts';
import { newCertificate } from '../support/certificate.ts';
import { freePort } from '../support/ports.ts';
import { MAIN, run } from '../support/process.ts';
import { newDatabase, newFolder, newProcess, onCleanup, SERVER_KEY } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newBucket } from './bucket.ts';
import { report } from './support.ts';

const like = (pattern) => expect.stringMatching(pattern);
const OUTBOUND_PROXY = 'http://proxy.test:3128';
const SIGNING_SECRET = newSigningSecret();

test.each([
  ['', 'x.test', true],
  ['', 'localhost', false],
  ['', '127.0.0.2', false],
  ['', '::1', false],
  ['*', 'x.test', false],
  ['a.test, X.test', 'x.test', false],
  ['x.test', 'in.x.test', false],
  ['.x.test *.y.test', 'in.y.test', false],
  ['x.test', 'ax.test', true],
  ['x.test:443', 'x.test', false],
  ['x.test:80', 'x.test', true],
  ['192.0.2.0/24', '192.0.2.7', false],
  ['192.0.2.0/24,192.0.2.1,2.7', '198.51.2.7', true],
  ['192.0.2.0/24', 'x.test', true],
  ['[2001:db8::1]:443', '2001:db8::1', false],
  ['2001:db8::/32', '2001:db8::1', false],
  ['192.0.2.0/99,<local>,/,:', '192.0.2.7', true],
])('with NO_PROXY=%j, that port 443 of %s is proxied is %s', (value, host, proxied) => {
  for (const name of ['NO_PROXY', 'no_proxy']) {
    expect(proxyFor(parseSettings({ OUTBOUND_PROXY, [name]: value }), { host, port: 443 }) !== undefined).toBe(proxied);
  }
});

test.each([
  'proxy.test:3128',
  'socks5://me:hunter2@proxy.test',
  'http://me:hunter2%@proxy.test',
  'http://me:1/hunter2@proxy.test',
  'http://me:1#hunter2@proxy.test',
])('OUTBOUND_PROXY=%s is refused without being shown', (value) => {
  expect(() => parseSettings({ OUTBOUND_PROXY: value })).toThrow(/^(?!.*hunter2)OUTBOUND_PROXY must be/);
});

test('a proxy that stays silent holds up no attempt beyond its deadline', async () => {
  const silent = http.createServer();
  const OUTBOUND_PROXY = `http://127.0.0.1:${await listen(silent)}`;
  const settings = parseSettings({ OUTBOUND_PROXY, WEBHOOK_URL: 'http://hook.test', WEBHOOK_SECRET: SIGNING_SECRET });
  const [channel] = (await openSenders(settings)).channels();
  const connected = once(silent, 'connect');
  const outcome = await attempt({ ...channel, timeoutMs: 1 }, { id: 'id' });
  expect(outcome).toEqual({ kind: 'failed', cause: like(/^no answer/) });
  (await connected)[1].destroy();
});

describe.skipIf(!tool('openssl'))('behind a proxy', async () => {
  if (!tool('openssl')) return;
  const names = ['id', 'keys', 'sts', 'hook', 'login', 'agent.direct', 'hook.direct'].map((name) => `DNS:${name}.test`);
  const { path: authority, pair } = newCertificate(...names, 'IP:127.0.0.1');
  const folder = newFolder();
  const [database, bucket] = await Promise.all([newDatabase(), newBucket()]);
  const onAuth = ({ username }, _, done) => done(null, { user: username });
  const smtp = await newMailServer({ ...pair, disabledCommands: [], authMethods: ['XOAUTH2'], onAuth });

  const Expiration = new Date(Date.now() + 3600_000).toISOString();
  const ANSWERS = {
    '/.well-known/openid-configuration': {
      issuer: 'https://id.test',
      authorization_endpoint: 'https://id.test/authorize',
      token_endpoint: 'https://id.test/redeem',
      jwks_uri: 'https://keys.test/keys',
    },
    '/keys': { keys: [createPublicKey(newSigningKey()).export({ format: 'jwk' })] },
    '/token': { access_token: 'token' },
    '/credentials': { AccessKeyId: 'agent', SecretAccessKey: 's', Expiration },
    '/hook': {},
  };
  const ROLE = `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>role</AccessKeyId><SecretAccessKey>s</SecretAccessKey><Expiration>${Expiration}</Expiration></Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`;
  const requests = [];
  const outside = await listen(
    https.createServer(pair, ({ url, headers }, response) => {
      requests.push({ url, headers });
      if (headers.host === 'sts.test') return response.end(ROLE);
      response.writeHead(url in ANSWERS ? 200 : 400, { 'content-type': 'application/json' });
      return response.end(JSON.stringify(ANSWERS[url] ?? { error: 'invalid_grant' }));
    }),
  );

  async function newProxy(server = http.createServer()) {
    const tunnels = new Set();
    server.on('connect', ({ url, headers }, near) => {
      near.on('error', () => {});
      onCleanup(() => near.destroy());
      if (headers['proxy-authorization'] !== `Basic ${btoa('me:hunter2/@')}`)
        return near.end('HTTP/1.1 407 No\r\n\r\n');
      tunnels.add(url);
      const far = net.connect(
        url === 's3.test:80' ? new URL(bucket.settings.AWS_ENDPOINT_URL_S3).port : outside,
        '127.0.0.1',
      );
      near.write('HTTP/1.1 200 OK\r\n\r\n');
      return near.pipe(far.on('error', () => near.destroy())).pipe(near);
    });
    const scheme = server instanceof https.Server ? 'https' : 'http';
    return { tunnels, url: `${scheme}://me:hunter2%2F%40@127.0.0.1:${await listen(server)}` };
  }

  // The server's own resolver knows only the names under .direct.test, and asks no name server.
  writeFileSync(
    `${folder}/resolver.mjs`,
    `import dns from 'node:dns';
    import { syncBuiltinESMExports } from 'node:module';
    const { lookup } = dns;
    dns.lookup = (host, options, done) => /(?<!direct)\\.test$/.test(host)
      ? process.nextTick(done, Object.assign(new Error(), { code: 'ENOTFOUND' }))
      : lookup(host.endsWith('.test') ? '127.0.0.1' : host, options, done);
    syncBuiltinESMExports();`,
  );
  writeFileSync(`${folder}/token`, 'token');
  const ALL = {
    NODE_OPTIONS: `--import ${folder}/resolver.mjs`,
    NODE_EXTRA_CA_CERTS: authority,
    DATABASE_URL: database.url,
    SERVER_KEYS: SERVER_KEY,
    API_KEYS: 'key',
    PUBLIC_URL: 'https://secrets.test',
    OIDC_ISSUER: 'https://id.test',
    OIDC_CLIENT_ID: 'readonce',
    OIDC_CLIENT_SECRET: 'x'.repeat(32),
    OIDC_ALLOW: '*',
    JOB_TOKENS: JSON.stringify([{ name: 'ci', issuer: 'https://id.test', subject: 'app' }]),
    FILE_STORE: 's3://bucket',
    AWS_ENDPOINT_URL_S3: 'http://s3.test',
    AWS_ENDPOINT_URL_STS: 'https://sts.test',
    AWS_WEB_IDENTITY_TOKEN_FILE: `${folder}/token`,
    AWS_ROLE_ARN: 'arn:aws:iam::1:role/r',
    WEBHOOK_URL: 'https://hook.test/hook',
    WEBHOOK_SECRET: SIGNING_SECRET,
    ...smtp.settings,
    SMTP_URL: `smtp://me@${smtp.host}`,
    SMTP_OAUTH_TOKEN_URL: 'https://login.test/token',
    SMTP_OAUTH_CLIENT_ID: 'readonce',
    SMTP_OAUTH_CLIENT_SECRET: 'secret',
  };
  const each = (line) => ({ 'file store': line, mail: line, webhook: line, 'sign-in': line, 'job tokens': line });

  async function readonce(command, settings) {
    const result = await run(process.execPath, [MAIN, command], { cwd: folder, env: { ...ALL, ...settings } });
    expect(result.stdout + result.stderr).not.toMatch(new RegExp(`hunter|${btoa('me:hunter').slice(0, 12)}`));
    return result;
  }
  const check = async (settings) => report(await readonce('check', settings));

  test.each([
    ['http', () => http.createServer()],
    ['https', () => https.createServer(pair)],
  ])('the check reaches everything through an %s proxy, whose login goes no further', async (_, newServer) => {
    const { url, tunnels } = await newProxy(newServer());
    expect(await check({ OUTBOUND_PROXY: url })).toMatchObject({ code: 0, proxy: like(/^ok/), ...each(like(/^ok/)) });
    expect([...tunnels].sort()).toEqual([
      'hook.test:443',
      'id.test:443',
      'keys.test:443',
      'login.test:443',
      's3.test:80',
      'sts.test:443',
    ]);
    expect(JSON.stringify([requests, bucket.headers])).not.toContain('proxy-authorization');
  });

  test('the server and notify-test use the proxy', async () => {
    const { url } = await newProxy();
    const tested = await readonce('notify-test', { OUTBOUND_PROXY: url });
    expect(tested.stdout).toBe('webhook: delivered\nmail: delivered\n');
    const node = newProcess({ ...ALL, OUTBOUND_PROXY: url });
    const server = api(await node.listening, () => {});
    requests.length = 0;
    expect((await server.get('/sign-in')).headers.location).toMatch(/^https:\/\/id\.test\/authorize/);
    await server.create({ secret: 'x' }, { authorization: 'Bearer key' });
    await expect.poll(() => requests.map(({ url }) => url)).toContain('/hook');
    expect(await node.stop()).toBe(0);
  });

  test('a wrong login fails with the status, in the check and in the log, and is shown in neither', async () => {
    const OUTBOUND_PROXY = (await newProxy()).url.replace('hunter2', 'hunter3');
    expect(await check({ OUTBOUND_PROXY })).toMatchObject(each(like(/^FAIL.*PROXY_407.*login in OUTBOUND_PROXY/)));
    const node = newProcess({ ...ALL, OUTBOUND_PROXY, LOG_LEVEL: 'trace' });
    const server = api(await node.listening, () => {});
    expect((await server.get('/sign-in')).status).toBe(503);
    await server.create({ secret: 'x' }, { authorization: 'Bearer key' });
    await expect.poll(() => node.stdout).toMatch(/"channel":"webhook".*PROXY_407/);
    expect(node.stdout).toMatch(/sign-in.*PROXY_407/);
    expect(node.stdout + node.stderr).not.toContain('hunter');
  });

  test('a proxy that is down fails the check', async () => {
    const found = await check({ OUTBOUND_PROXY: `http://me:hunter2@127.0.0.1:${await freePort()}` });
    expect(found).toMatchObject({ proxy: like(/^FAIL.*ECONNREFUSED/), ...each(like(/^FAIL.*PROXY_ECONNREFUSED/)) });
  });

  test('certificates are verified through the tunnel', async () => {
    const settings = {
      OUTBOUND_PROXY: (await newProxy()).url,
      WEBHOOK_URL: 'https://other.test/hook',
      SMTP_OAUTH_TOKEN_URL: 'https://other.test/token',
    };
    const { stdout, stderr } = await readonce('notify-test', settings);
    expect((stdout + stderr).match(/ERR_TLS_CERT_ALTNAME_INVALID/g)).toHaveLength(2);
  });

  test('NO_PROXY, loopback and a credentials agent are reached directly', async () => {
    const { url, tunnels } = await newProxy();
    const found = await check({
      OUTBOUND_PROXY: url,
      NO_PROXY: 'hook.direct.test',
      WEBHOOK_URL: `https://hook.direct.test:${outside}/hook`,
      SMTP_OAUTH_TOKEN_URL: `https://127.0.0.1:${outside}/token`,
      AWS_WEB_IDENTITY_TOKEN_FILE: '',
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `https://agent.direct.test:${outside}/credentials`,
    });
    expect(found).toMatchObject(each(like(/^ok/)));
    expect([...tunnels].sort()).toEqual(['id.test:443', 'keys.test:443', 's3.test:80']);
  });

  test('an inherited HTTPS_PROXY is ignored, and undici is not loaded', async () => {
    const { url, tunnels } = await newProxy();
    const hook = `export const resolve = (name, context, next) => name === 'undici' ? Promise.reject(new Error('loaded')) : next(name, context)`;
    writeFileSync(`${folder}/hook.mjs`, hook);
    writeFileSync(`${folder}/register.mjs`, "(await import('node:module')).register('./hook.mjs', import.meta.url)");
    const NODE_OPTIONS = `${ALL.NODE_OPTIONS} --import ${folder}/register.mjs`;
    const found = await check({ NODE_OPTIONS, HTTPS_PROXY: url, https_proxy: url, HTTP_PROXY: url, http_proxy: url });
    expect(found).toMatchObject(each(like(/^FAIL.*ENOTFOUND/)));
    expect([found.proxy, tunnels.size]).toEqual([undefined, 0]);
  });
});
