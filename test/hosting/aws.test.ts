// Every endpoint here is a mock on loopback. AWS's own addresses are only ever compared as text.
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
async function newStore(environment) {
  const bucket = await newBucket();
  const settings = parseSettings({ ...bucket.settings, ...environment });
  const { store } = await openFileStore(settings, defaultLimits(settings));
  return { bucket, signer: () => store.put('part', Buffer.of(1)).then(() => bucket.signers.at(-1)) };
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
      `<Credentials><AccessKeyId>${id}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t-${id}</SessionToken><Expiration>${expiry}</Expiration></Credentials>`,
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
      if (down) response.writeHead(403).end('<Code>AccessDenied</Code>');
      else response.end(role.answer(`key${tokens.length}`, new Date(Date.now() + HOUR).toISOString()));
    });
    const file = saved('first');
    const { signer } = await newStore(role.settings(url, file));
    expect(tokens).toEqual([]);
    expect(await Promise.all([signer(), signer()])).toMatchObject([{ id: 'key1', token: 't-key1' }, { id: 'key1' }]);

    writeFileSync(file, 'second');
    pass(0.6 * HOUR);
    await vi.waitUntil(async () => (await signer()).id === 'key2', { timeout: 30_000 });
    expect(tokens).toEqual(['first', 'second']);

    down = true;
    pass(0.6 * HOUR);
    expect((await signer()).id).toBe('key2');
    pass(HOUR);
    await expect(signer()).rejects.toThrow(/answered 403 \(AccessDenied\)/);
    down = false;
    expect((await signer()).id).toBe(`key${tokens.length}`);
  });
});
