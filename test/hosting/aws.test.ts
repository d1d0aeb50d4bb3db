// Every endpoint here is a mock on loopback. AWS's own addresses are only ever compared as text.
import { hash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openFileStore } from '../../src/server/file-store.ts';
import { defaultLimits } from '../../src/server/limits.ts';
import { s3Access } from '../../src/server/settings/aws.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newFolder } from '../support/setup.ts';
import { newBucket } from './bucket.ts';

const HOUR = 3600_000;
const KEYS = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret' };
const accessFor = (settings) => s3Access(parseSettings({ FILE_STORE: 's3://bucket', ...settings }));

/** `signer` writes an object, and returns who signed for it. */
async function newStore(environment, limits) {
  const bucket = await newBucket();
  const settings = parseSettings({ ...bucket.settings, ...environment });
  const { store } = await openFileStore(settings, { ...defaultLimits(settings), ...limits });
  return { bucket, store, signer: () => store.put('part', Buffer.of(1)).then(() => bucket.signers.at(-1)) };
}

function saved(content) {
  const path = `${newFolder()}/value`;
  writeFileSync(path, content);
  return path;
}

test("a service's own endpoint and AWS_REGION come first, and keys before a role", () => {
  const general = { ...KEYS, AWS_ENDPOINT_URL: 'http://127.0.0.1:1', AWS_DEFAULT_REGION: 'eu-west-1' };
  expect(accessFor(general)).toMatchObject({ endpoint: 'http://127.0.0.1:1', region: 'eu-west-1' });
  const specific = {
    AWS_ENDPOINT_URL_S3: 'http://127.0.0.1:2',
    AWS_REGION: 'eu-north-1',
    AWS_WEB_IDENTITY_TOKEN_FILE: 'token',
  };
  expect(accessFor({ ...general, ...specific })).toMatchObject({
    endpoint: 'http://127.0.0.1:2',
    region: 'eu-north-1',
    credentials: { kind: 'keys' },
  });
});

test.each([
  [{}, /needs AWS_ACCESS_KEY_ID.*or a role/],
  [{ AWS_WEB_IDENTITY_TOKEN_FILE: 'token' }, /needs AWS_ROLE_ARN/],
  [{ AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://example.com/' }, /FULL_URI must be https/],
  [{ AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: '@example.com/' }, /RELATIVE_URI must start with/],
  [{ ...KEYS, AWS_ENDPOINT_URL_S3: 's3.example.com' }, /AWS_ENDPOINT_URL_S3 must be a URL/],
  [{ ...KEYS, AWS_REGION: 'eu_west' }, /AWS_REGION must be a name/],
])('%o stops the start', (settings, message) => {
  expect(() => accessFor(settings)).toThrow(message);
});

test('keys in files are read again, and an empty file changes nothing', async () => {
  const [id, token] = [saved('first\n'), saved('one')];
  const files = { AWS_ACCESS_KEY_ID_FILE: id, AWS_SESSION_TOKEN_FILE: token };
  const { signer } = await newStore({ ...files, AWS_SECRET_ACCESS_KEY: 'secret', AWS_DEFAULT_REGION: 'eu-west-1' });
  expect(await signer()).toEqual({ id: 'first', token: 'one', region: 'eu-west-1' });
  writeFileSync(id, '');
  writeFileSync(token, 'two\n');
  await expect.poll(signer).toMatchObject({ id: 'first', token: 'two' });
});

test('a body is signed with its SHA-256, and a delete has the MD5 that older stores need, and neither has a CRC32', async () => {
  const { store, bucket } = await newStore(KEYS);
  await store.put('part', Buffer.of(1));
  await store.delete(['part']);
  expect(bucket.headers).toMatchObject([
    { 'x-amz-content-sha256': hash('sha256', Buffer.of(1)) },
    { 'content-md5': expect.any(String) },
  ]);
  expect(JSON.stringify(bucket.headers)).not.toMatch(/checksum/);
});

describe('a store that answers', () => {
  async function answering(...answers) {
    const AWS_ENDPOINT_URL_S3 = await newHttpServer(async (request, response) => {
      await text(request);
      answers.shift()(response);
    });
    return (await newStore({ ...KEYS, AWS_ENDPOINT_URL_S3 }, { storeMs: 2000 })).store;
  }
  const refusing = (status, code) => (response) =>
    response.writeHead(status).end(`<Error><Code>${code}</Code><Message>hunter2</Message></Error>`);
  const halfBody = (then) => (response) =>
    response.writeHead(200, { 'content-length': 4 }).write('xx', () => then(response));
  const whole = (response) => response.end('abcd');

  test('400 RequestTimeout is asked again, and one that answers another 400 is not', async () => {
    const store = await answering(
      refusing(400, 'RequestTimeout'),
      (response) => response.end(),
      refusing(400, 'BadDigest'),
    );
    await store.put('part', Buffer.of(1));
    await expect(store.put('part', Buffer.of(1))).rejects.toThrow(/^S3 answered 400 \(BadDigest\)$/);
  });

  test.each([
    ['breaks off', (response) => response.destroy()],
    ['stalls', () => {}],
  ])('with a body that %s is asked again', async (_, then) => {
    const store = await answering(halfBody(then), whole);
    expect(String(await store.get('part', Buffer.alloc(9)))).toBe('abcd');
  });

  test('with a body that trickles fails at the timeout', async () => {
    const store = await answering((response) => {
      const timer = setInterval(() => response.write('x'), 50);
      response.on('close', () => clearInterval(timer));
    });
    await expect(store.get('part', Buffer.alloc(9))).rejects.toThrow("S3 didn't answer within 2 s");
  });

  test('with a web page is taken neither for an empty folder nor for a missing part', async () => {
    const page = (status) => (response) => response.writeHead(status).end('<html><p>hunter2</p></html>');
    const store = await answering(page(200), page(404));
    await expect(store.list('')).rejects.toThrow(/isn't a listing/);
    await expect(store.get('part', Buffer.alloc(9))).rejects.toThrow(/^S3 answered 404$/);
  });
});

const ROLES = {
  'a web identity': {
    settings: (url, file) => ({
      AWS_ENDPOINT_URL_STS: url,
      AWS_WEB_IDENTITY_TOKEN_FILE: file,
      AWS_ROLE_ARN: 'arn:aws:iam::1:role/r',
    }),
    async tokenIn(request) {
      const form = Object.fromEntries(new URLSearchParams(await text(request)));
      const complete =
        form.Action === 'AssumeRoleWithWebIdentity' && form.RoleArn && form.RoleSessionName && form.Version;
      return complete && form.WebIdentityToken;
    },
    answer: (id, expiry) =>
      `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>${id}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t-${id}</SessionToken><Expiration>${expiry}</Expiration></Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`,
  },
  "a container's role": {
    settings: (url, file) => ({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: url,
      AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file,
    }),
    tokenIn: (request) => request.headers.authorization,
    answer: (id, Expiration) => JSON.stringify({ AccessKeyId: id, SecretAccessKey: 's', Token: `t-${id}`, Expiration }),
  },
};

describe.each(Object.entries(ROLES))('%s', (_, role) => {
  test('is asked for once, renewed in time with the newest token, and outlasts a failed renewal', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => vi.useRealTimers());
    const pass = (ms) => vi.setSystemTime(Date.now() + ms);
    const tokens = [];
    let down = false;
    const url = await newHttpServer(async (request, response) => {
      tokens.push(await role.tokenIn(request));
      if (down) response.writeHead(403).end('<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>');
      else response.end(role.answer(`key${tokens.length}`, new Date(Date.now() + HOUR).toISOString()));
    });
    const file = saved('first');
    const { signer } = await newStore(role.settings(url, file));
    expect(tokens).toEqual([]);
    expect(await Promise.all([signer(), signer()])).toMatchObject([{ id: 'key1', token: 't-key1' }, { id: 'key1' }]);

    writeFileSync(file, 'second\n');
    pass(0.6 * HOUR);
    await vi.waitUntil(async () => (await signer()).id === 'key2', { timeout: 30_000 });
    expect(tokens).toEqual(['first', 'second']);

    down = true;
    pass(0.6 * HOUR);
    expect((await signer()).id).toBe('key2');
    pass(HOUR);
    await expect(signer()).rejects.toThrow(/^(STS answered 403 \(AccessDenied\)|the container's .* answered 403)$/);
    down = false;
    expect((await signer()).id).toBe(`key${tokens.length}`);
  });

  test("is unaffected by other programs' AWS settings and by a proxy in the environment", async () => {
    const proxied = vi.fn((_, response) => response.destroy());
    const proxy = await newHttpServer(proxied);
    onTestFinished(() => vi.unstubAllEnvs());
    for (const name of ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy']) vi.stubEnv(name, proxy);
    for (const name of ['AWS_DEFAULTS_MODE', 'AWS_MAX_ATTEMPTS', 'AWS_REQUEST_CHECKSUM_CALCULATION'])
      vi.stubEnv(name, 'odd');
    vi.stubEnv('AWS_USE_FIPS_ENDPOINT', 'true');
    vi.stubEnv('AWS_CONFIG_FILE', saved('[default]\nuse_dualstack_endpoint = true\n'));
    const url = await newHttpServer((_, response) =>
      response.end(role.answer('key', new Date(Date.now() + HOUR).toISOString())),
    );
    const { signer } = await newStore(role.settings(url, saved('token')));
    expect([(await signer()).id, proxied.mock.calls]).toEqual(['key', []]);
  });

  test('fails a call within its timeout if it hangs, and is never quoted if it makes no sense', async () => {
    const hanging = await newStore(role.settings(await newHttpServer(() => {}), saved('token')), { storeMs: 100 });
    await expect(hanging.signer()).rejects.toThrow(/within 0.1 s/);
    const garbled = await newStore(
      role.settings(await newHttpServer((_, response) => response.end('hunter2')), saved('token')),
    );
    expect(await garbled.signer().catch(({ message }) => message)).toMatch(/^(?!.*hunter2).*(STS|container)/);
  });
});
