import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { Context } from 'hono';
import { afterEach, expect, test, vi } from 'vitest';
import { signedInAs } from '../../src/access/sessions.ts';
import { newFormKey } from '../../src/pages/form-key.ts';
import { bearer, multipart, repeat } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer } from '../support/setup.ts';
import { newProvider, newSigningKey, newVisitor, SECRET } from './provider.ts';

const SITE = 'https://example.com/a';
const NEIGHBOUR = 'https://example.com/b';
const PLAIN = 'http://example.com/c';
const ANN = 'ann@example.com';
const database = await newDatabase();
const provider = await newProvider([SITE, NEIGHBOUR, PLAIN]);
const ON = {
  ...provider.settings,
  PUBLIC_URL: SITE,
  OIDC_ALLOW: '@example.com, guest@other.org, group:ops, group:dev',
};
const start = (settings) => newServer(database, { ...ON, LOG_LEVEL: 'trace', ...settings });
const server = await start();
const keyed = await start({ NAMED_API_KEYS: 'ci:the-key', CORS_ORIGINS: '*' });

afterEach(() => {
  Object.assign(provider, { forge: undefined, outage: undefined, outageAt: undefined });
  vi.useRealTimers();
  const log = JSON.stringify(server.lines);
  expect([SECRET, ...provider.issued].filter((text) => log.includes(text))).toEqual([]);
});

async function signedIn(account = ANN, at = server) {
  const visitor = newVisitor();
  const answer = await visitor.signIn(at, account);
  expect(answer.status).toBe(303);
  return { ...visitor, answer, formToken: await visitor.token(at) };
}

async function expectRefusal(visitor, answer, status, text, cause = /./) {
  expect(answer).toMatchObject({ status, text: expect.stringContaining(text) });
  expect(server.lines.findLast((line) => line.request_id === answer.headers['x-request-id']).cause).toMatch(cause);
  expect(await visitor.token(server)).toBeUndefined();
}

const later = (minutes) => vi.setSystemTime(Date.now() + minutes * 60_000);

test('a sign-in starts on one node and ends on another, and its address is the creator', async () => {
  const visitor = newVisitor();
  const answer = await visitor.get(keyed, await visitor.authorize(server, 'Ann@Example.com'));
  expect(answer.headers.location).toBe(`${SITE}/`);
  const formToken = await visitor.token(server);
  const request = await visitor.call(server, 'POST', '/requests', {}, bearer(formToken));
  for (const made of [await visitor.create(keyed, formToken), request]) {
    expect(await server.status(made.json)).toMatchObject({ creator: ANN });
  }
});

test("with the manual's settings, its domain and its group are admitted", async () => {
  const [example] = readFileSync('docs/sign-in.md', 'utf8').match(/(?<=```sh\n)[^`]*/);
  const settings = Object.fromEntries([...example.matchAll(/^(\w+)=(\S+)/gm)].map(([, name, value]) => [name, value]));
  const OIDC_CLIENT_SECRET_FILE = `${newFolder()}/oidc`;
  writeFileSync(OIDC_CLIENT_SECRET_FILE, `${SECRET}\n`);
  const ours = { PUBLIC_URL: SITE, OIDC_ISSUER: provider.issuer, OIDC_CLIENT_SECRET_FILE };
  const at = await newServer(database, { ...settings, ...ours });
  provider.accounts['agent@other.org'] = { groups: ['support'] };
  for (const account of [ANN, 'agent@other.org']) expect((await signedIn(account, at)).formToken).toBeDefined();
});

test('the provider is asked with PKCE, and a new state and nonce each time', async () => {
  const ask = async () => Object.fromEntries(new URL((await server.get('/sign-in')).headers.location).searchParams);
  const one = await ask();
  const other = await ask();
  expect(one).toMatchObject({ response_type: 'code', code_challenge_method: 'S256', scope: 'openid email groups' });
  for (const name of ['state', 'nonce', 'code_challenge']) expect(one[name]).not.toBe(other[name]);
});

test('without a sign-in or a key, a create is refused before its body is sent', async () => {
  for (const at of [server, keyed]) {
    for (const path of ['/secrets', '/requests', '/', '/request']) {
      const { request, answer } = at.begin('POST', path, { 'content-length': 1000, ...bearer('a-guess') });
      request.flushHeaders();
      const [{ statusCode }] = await once(request, 'response');
      expect(statusCode).toBe(401);
      request.end('x'.repeat(1000));
      await answer;
    }
  }
  expectProblem(await server.post({ secret: 's' }), 401, 'unauthorized', /sign-in/);
});

test('scripts use API keys, and reading, filling, receipts and health checks need nothing and set no cookie', async () => {
  const made = await keyed.create(undefined, bearer('the-key'));
  const asked = await keyed.request({}, bearer('the-key'));
  expect(await server.status(made)).toMatchObject({ creator: 'ci' });
  const pages = ['/', '/healthz', '/readyz', `/s/${made.id}`, `/r/${asked.id}`, `/m/${made.id}`];
  const answers = await Promise.all(pages.map((path) => server.get(path)));
  answers.push(
    await server.reveal(made),
    await server.open(asked),
    await server.fill(asked),
    await server.revoke(asked),
  );
  expect(answers.filter(({ status, headers }) => status > 204 || headers['set-cookie'])).toEqual([]);
});

test('the start says who may create', () => {
  const said = ({ lines }) => lines.find(({ msg }) => msg.endsWith('may create secrets')).msg;
  expect(said(server)).toMatch(/^only the signed-in people whom OIDC_ALLOW admits may/);
  expect(said(keyed)).toMatch(/^only the signed-in .* and the holders of an API key may/);
});

test('a cookie counts only with the token of the same person, and a token only with the cookie', async () => {
  const ann = await signedIn();
  const bob = await signedIn('bob@example.com');
  expectProblem(await ann.call(server, 'POST', '/secrets', { secret: 's' }), 401, 'unauthorized');
  expectProblem(await ann.create(server, bob.formToken), 401, 'unauthorized');
  expectProblem(await newVisitor().create(server, ann.formToken), 401, 'unauthorized');
  const post = async (query) =>
    (
      await ann.call(
        server,
        'POST',
        `/${query}`,
        ...multipart(['name="form_key"', newFormKey()], ['name="secret"', 's']),
      )
    ).status;
  expect([await post(''), await post(`?form=${bob.formToken}`)]).toEqual([401, 401]);
  expect(await post(`?form=${ann.formToken}`)).toBeLessThan(300);
});

test.each([{ origin: 'https://sibling.example.com' }, { origin: 'null', 'sec-fetch-site': 'same-site' }])(
  'a post with %o is refused even if the token has leaked',
  async (headers) => {
    const ann = await signedIn();
    expectProblem(await ann.create(keyed, ann.formToken, headers), 401, 'unauthorized');
  },
);

test('CORS_ORIGINS opens no page that holds the token, and allows no cookie', async () => {
  const ann = await signedIn();
  const origin = { origin: 'https://sibling.example.com' };
  for (const path of ['/', '/request']) {
    expect((await ann.call(keyed, 'GET', path, undefined, origin)).headers).not.toHaveProperty(
      'access-control-allow-origin',
    );
  }
  expect((await ann.create(keyed, 'x', origin)).headers).not.toHaveProperty('access-control-allow-credentials');
});

test('the session cookie is guarded, small with a thousand groups, and holds no token of the provider', async () => {
  const groups = Array.from({ length: 1000 }, (_, index) => `group number ${index}`);
  provider.accounts['many@other.org'] = { groups };
  const all = await start({ OIDC_ALLOW: groups.map((name) => `group:${name}`).join() });
  const last = await start({ OIDC_ALLOW: `group:${groups.at(-1)}` });
  for (const at of [all, last]) {
    const { answer, jar, formToken } = await signedIn('many@other.org', at);
    expect(formToken).toBeDefined();
    expect(answer.headers['set-cookie'].at(-1)).toMatch(
      /^__Host-readonce-session-\w{8}=[^;]{1,600}; Max-Age=43200; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
    );
    const held = [...jar.values()].map((value) => JSON.parse(Buffer.from(value.split('.')[0], 'base64url')));
    expect(held).toEqual([
      { until: expect.any(Number), value: { address: 'many@other.org', groups: expect.any(Array) } },
    ]);
  }
});

test('on plain HTTP the cookie keeps to its path', async () => {
  const { answer } = await signedIn(ANN, await start({ PUBLIC_URL: PLAIN }));
  expect(answer.headers['set-cookie'].at(-1)).toMatch(/^readonce-session-.*; Path=\/c; HttpOnly; SameSite=Lax$/);
});

test("two sites on one host keep their own sessions, and neither takes the other's", async () => {
  const neighbour = await start({ PUBLIC_URL: NEIGHBOUR });
  const ann = await signedIn();
  await ann.signIn(neighbour, 'bob@example.com');
  expect(await ann.token(server)).toBe(ann.formToken);
  const [[name], [, neighbours]] = ann.jar;
  ann.jar.set(name, neighbours);
  expect(await ann.token(server)).toBeUndefined();
});

test('a session cookie that was changed, tossed without its prefix or made for another purpose is refused', async () => {
  const ann = await signedIn();
  const [[name, value]] = ann.jar;
  const [body, signature] = value.split('.');
  const longer = Buffer.from(Buffer.from(body, 'base64url').toString().replace('"until":', '"until":9')).toString(
    'base64url',
  );
  const attempt = /=([^;]*)/.exec((await server.get('/sign-in')).headers['set-cookie'][0])[1];
  const changed = [`${longer}.${signature}`, body, `${body}.`, value.slice(0, -1), attempt, '%ff.%'];
  for (const pair of [...changed.map((other) => [name, other]), [name.replace('__Host-', ''), value]]) {
    const visitor = newVisitor(new Map([pair]));
    expectProblem(await visitor.create(server, ann.formToken), 401, 'unauthorized');
    expect((await visitor.get(server, '/')).text).toContain('Sign in to share');
  }
  expect(await ann.token(await start({ OIDC_CLIENT_SECRET: `${SECRET}!` }))).toBeUndefined();
});

test('a session ends after 12 hours, and the old page works again after a new sign-in', async () => {
  const ann = await signedIn();
  later(12 * 60 - 1);
  expect((await ann.create(server, ann.formToken)).status).toBe(201);
  later(1);
  expectProblem(await ann.create(server, ann.formToken), 401, 'unauthorized');
  await ann.signIn(server, ANN);
  expect((await ann.create(server, ann.formToken)).status).toBe(201);
});

test('a change of OIDC_ALLOW applies to sessions that exist', async () => {
  Object.assign(provider.accounts, {
    'op@other.org': { groups: ['ops'] },
    'both@other.org': { groups: ['ops', 'dev'] },
  });
  const narrowed = await start({ OIDC_ALLOW: `${ANN},group:dev` });
  const expected = { [ANN]: 201, 'bob@example.com': 401, 'op@other.org': 401, 'both@other.org': 201 };
  for (const [account, status] of Object.entries(expected)) {
    const visitor = await signedIn(account);
    expect([account, (await visitor.create(narrowed, visitor.formToken)).status]).toEqual([account, status]);
  }
});

test('signing out takes the token', async () => {
  const ann = await signedIn();
  await ann.call(server, 'POST', '/sign-out?form=guess');
  expect(await ann.token(server)).toBe(ann.formToken);
  expect((await ann.call(server, 'POST', `/sign-out?form=${ann.formToken}`)).headers.location).toBe(`${SITE}/`);
  expect(ann.jar.size).toBe(0);
});

test.each([
  [ANN, 'bob@example.com'],
  [ANN, ANN],
  [ANN, 'rob@other.org'],
  ['rob@other.org', ANN],
])('a switch from %s to %s ends the first session on every node, and its page signs out', async (first, second) => {
  const page = `/s/${randomUUID()}`;
  const tokenOf = async (one) => /sign-out\?form=([\w-]+)/.exec((await one.get(keyed, page)).text)?.[1];
  const visitor = newVisitor();
  await visitor.signIn(server, first, `?to=${page.slice(1)}`);
  const [firstToken, firstCopy] = [await tokenOf(visitor), newVisitor(new Map(visitor.jar))];
  await visitor.signIn(server, second, `?to=${page.slice(1)}`);
  const secondCopy = newVisitor(new Map(visitor.jar));
  expect([await tokenOf(firstCopy), await tokenOf(secondCopy)]).toEqual([undefined, expect.any(String)]);

  expect((await visitor.call(server, 'POST', `/sign-out?form=${firstToken}`)).status).toBe(303);
  expect([visitor.jar.size, await tokenOf(secondCopy)]).toEqual([0, undefined]);
});

test("an earlier account's token only signs out, in that browser, and from this origin", async () => {
  const [visitor, stranger] = [await signedIn(), await signedIn('eve@example.com')];
  for (const account of ['bob@example.com', 'cy@example.com']) await visitor.signIn(server, account);
  const signOut = (token, headers) => visitor.call(server, 'POST', `/sign-out?form=${token}`, undefined, headers);
  expectProblem(await visitor.create(server, visitor.formToken), 401, 'unauthorized');
  for (const [token, headers] of [
    // Over plain HTTP, these are the headers of our own forms, and another origin can send them too.
    [stranger.formToken, { origin: 'null' }],
    ['', { origin: 'null' }],
    [visitor.formToken, { origin: 'https://sibling.example.com' }],
    [visitor.formToken, { origin: 'null', 'sec-fetch-site': 'same-site' }],
  ]) {
    const { status, text, headers: answered } = await signOut(token, headers);
    expect([status, text, answered['set-cookie']]).toEqual([
      403,
      expect.stringContaining('still signed in'),
      undefined,
    ]);
  }
  expect(await visitor.token(server)).toBeDefined();
  await signOut(visitor.formToken, { origin: 'null' });
  expect(await visitor.token(server)).toBeUndefined();
});

test.each(['eve@sub.example.com', 'eve@notexample.com', 'eve@example.com.evil.org', 'eve@other.org', '<b>@other.org'])(
  '%s is told that the site does not admit it, and can try another account',
  async (account) => {
    const visitor = newVisitor();
    const answer = await visitor.signIn(server, account);
    await expectRefusal(
      visitor,
      answer,
      403,
      `<bdi>${account.replace('<b>', '&lt;b&gt;')}</bdi>, which this site doesn't`,
    );
    const again = await server.get(/class="button" href="\/a([^"]*)"/.exec(answer.text)[1]);
    expect(again.headers.location).toContain('prompt=login');
  },
);

test.each([{ email_verified: false }, { email_verified: 'false' }, { email: undefined }])(
  'an account with %o matches nothing, not even by its group',
  async (claims) => {
    provider.accounts['new@example.com'] = { groups: ['ops'], ...claims };
    const visitor = newVisitor();
    await expectRefusal(visitor, await visitor.signIn(server, 'new@example.com'), 403, 'no verified address');
  },
);

test.each([
  ['a wrong nonce', { nonce: 'another' }, /"nonce"/],
  ['a wrong issuer', { iss: 'https://example.org' }, /"iss"/],
  ['a wrong audience', { aud: 'another' }, /"aud"/],
  ['an expiry in the past', { exp: Math.floor(Date.now() / 1000) - 120 }, /"exp"/],
  ["someone else's signature", { signer: newSigningKey() }, /signature/],
  ['another subject than the user info', { sub: 'another' }, /"sub"/],
])('an ID token with %s is refused, and the log says why', async (_, forge, cause) => {
  provider.forge = forge;
  const visitor = newVisitor();
  await expectRefusal(visitor, await visitor.signIn(server, ANN), 400, "didn't pass the checks", cause);
});

test('an error that quotes an access token stays out of the log', async () => {
  provider.forge = { afterAccessToken: '\nno header can hold this' };
  const visitor = newVisitor();
  await expectRefusal(visitor, await visitor.signIn(server, ANN), 400, 'The provider refused', /^sign-in: TypeError$/);
});

test('a callback that names another issuer, or that the person cancelled, is refused', async () => {
  const visitor = newVisitor();
  const mixedUp = (await visitor.authorize(server, ANN)).replace('iss=http', 'iss=https');
  await expectRefusal(visitor, await visitor.get(server, mixedUp), 400, 'The provider refused', /"iss"/);
  await expectRefusal(visitor, await visitor.signIn(server, ''), 400, 'The provider refused', /access_denied/);
});

test("a callback with a wrong state, no cookie or another browser's is refused, and spoils nothing", async () => {
  const visitor = newVisitor();
  const stranger = newVisitor();
  const callback = await visitor.authorize(server, ANN);
  await expectRefusal(
    visitor,
    await visitor.get(server, callback.replace('state=', 'state=x')),
    400,
    'expired',
    /state/,
  );
  await expectRefusal(stranger, await stranger.get(server, callback), 400, 'Allow cookies', /cookie/);
  await stranger.get(server, '/sign-in');
  await expectRefusal(stranger, await stranger.get(server, callback), 400, 'another browser', /state is unknown/);
  expect((await visitor.get(server, callback)).status).toBe(303);
});

test('a callback that is repeated is refused, also with a copy of its cookie', async () => {
  const visitor = newVisitor();
  const callback = await visitor.authorize(server, ANN);
  const copy = newVisitor(new Map(visitor.jar));
  await visitor.get(server, callback);
  expect(await visitor.get(server, callback)).toMatchObject({
    status: 400,
    text: expect.stringContaining('already used'),
  });
  await expectRefusal(copy, await copy.get(server, callback), 400, 'already used', /invalid_grant/);
});

test('a sign-in lapses after 15 minutes', async () => {
  const visitor = newVisitor();
  const callback = await visitor.authorize(server, ANN);
  later(15);
  await expectRefusal(visitor, await visitor.get(server, callback), 400, 'expired', /cookie/);
});

test('sign-ins in several tabs each lead back to their own page, and never off the site', async () => {
  const visitor = newVisitor();
  const ways = {
    '?to=request&lang=de': '/request?lang=de',
    '?to=//example.org&lang=@example.org': '/',
    '?to=s/../../evil': '/',
    '?to=.evil.org': '/',
  };
  const callbacks = [];
  for (const query of Object.keys(ways)) callbacks.push(await visitor.authorize(server, ANN, query));
  for (const [index, back] of Object.values(ways).entries()) {
    expect((await visitor.get(server, `${callbacks[index]}&to=//example.org`)).headers.location).toBe(SITE + back);
  }
});

test.each([
  ['hangs up', (response) => response.destroy()],
  ['answers 502', (response) => response.writeHead(502).end()],
  ['answers 429', (response) => response.writeHead(429).end()],
])('a provider that %s stops neither the start, a read nor a session, and sign-in resumes', async (_, outage) => {
  const ann = await signedIn();
  const halfway = newVisitor();
  const callback = await halfway.authorize(server, ANN);
  provider.outage = outage;
  const fresh = await start();
  for (const path of ['/sign-in', callback]) {
    expect(await halfway.get(fresh, path)).toMatchObject({
      status: 503,
      text: expect.stringContaining("can't be reached"),
    });
  }
  expect((await fresh.reveal((await ann.create(fresh, ann.formToken)).json)).status).toBe(200);
  provider.outage = undefined;
  expect((await halfway.get(fresh, callback)).status).toBe(303);
});

test.each([
  ['/token', 429, 'slow_down'],
  ['/token', 400, 'temporarily_unavailable'],
  ['/token', 400, 'server_error'],
  ['/jwks', 429, 'slow_down'],
  ['/me', 429, 'slow_down'],
])('a provider whose %s answers %i and %s counts as away', async (outageAt, status, error) => {
  const outage = (response) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ error }));
  Object.assign(provider, { outage, outageAt });
  const visitor = newVisitor();
  await expectRefusal(visitor, await visitor.signIn(server, ANN), 503, "can't be reached", new RegExp(`${status}`));
});

test.each(['temporarily_unavailable', 'server_error'])('a callback that says %s counts as an outage', async (error) => {
  const visitor = newVisitor();
  const callback = (await visitor.authorize(server, '')).replace('access_denied', error);
  await expectRefusal(visitor, await visitor.get(server, callback), 503, "can't be reached", new RegExp(error));
});

test('a refusal is in the language that was chosen, even without a cookie, and leads on in it', async () => {
  const visitor = newVisitor();
  const callback = await visitor.authorize(server, 'eve@other.org', '?to=request&lang=de');
  const withoutCookie = await newVisitor().get(server, callback);
  const notAdmitted = await visitor.get(server, callback);
  expect([withoutCookie, notAdmitted].map(({ status, headers }) => [status, headers['content-language']])).toEqual([
    [400, 'de'],
    [403, 'de'],
  ]);
  expect(notAdmitted.text).toContain('href="/a/sign-in?to=request&amp;lang=de&amp;account=other"');
});

test('OIDC_EMAIL_CLAIM takes the address from another claim, of which email_verified says nothing', async () => {
  const at = await start({ OIDC_EMAIL_CLAIM: 'preferred_username' });
  Object.assign(provider.accounts, {
    kim: { email: undefined, email_verified: false, preferred_username: 'Kim@example.com' },
    'lee@example.com': { preferred_username: 'lee' },
  });
  expect((await at.get('/sign-in')).headers.location).toContain('scope=openid+email+profile+groups');
  const kim = await signedIn('kim', at);
  expect(await at.status((await kim.create(at, kim.formToken)).json)).toMatchObject({ creator: 'kim@example.com' });
  expect((await newVisitor().signIn(at, 'lee@example.com')).status).toBe(403);
  expect((await newVisitor().signIn(server, 'kim')).status).toBe(403);
});

const ID = randomUUID();
const OUTSIDER = 'reader@elsewhere.org';

/** What the routes of a read are told of this visitor. */
async function asSeen({ jar }, headers = {}) {
  const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
  const incoming = { headers: { cookie, ...headers } };
  const c = new Context(new Request(SITE, incoming), { env: { incoming } });
  c.set('caller', { timings: {} });
  await server.services.access.loadSession(c);
  return { ...c.get('session'), signedIn: (formToken) => signedInAs(c, formToken) };
}

test('a reader whom OIDC_ALLOW does not admit comes back to the secret, signed in, and can never create', async () => {
  const reader = newVisitor();
  const asked = await reader.get(server, `/sign-in?to=s/${ID}&lang=fr&account=other`);
  expect(asked.headers.location).toContain('prompt=login');
  expect(asked.headers.location).not.toContain(ID);
  const answer = await reader.signIn(server, OUTSIDER, `?to=s/${ID}&lang=fr`);
  expect(answer.headers.location).toBe(`${SITE}/s/${ID}?lang=fr`);

  const { address, formToken, signedIn } = await asSeen(reader);
  expect([address, signedIn(formToken), signedIn('a guess'), signedIn()]).toEqual([
    OUTSIDER,
    OUTSIDER,
    undefined,
    undefined,
  ]);
  expect((await asSeen(reader, { 'sec-fetch-site': 'cross-site' })).signedIn(formToken)).toBeUndefined();

  const open = await start({ OIDC_ALLOW: '*' });
  const renamed = newVisitor(
    new Map([...reader.jar].map(([name, value]) => [name.replace('reader', 'session'), value])),
  );
  for (const visitor of [reader, renamed]) {
    for (const at of [server, open]) expectProblem(await visitor.create(at, formToken), 401, 'unauthorized');
  }
  await reader.call(server, 'POST', `/sign-out?form=${formToken}`);
  expect((await asSeen(reader)).address).toBeUndefined();
});

test("over HTTPS, the cookie that keeps a reader's code can't be set by a page on plain HTTP", async () => {
  const secure = await start({ PUBLIC_URL: 'https://secrets.example.com' });
  const named = await start({ NAMED_API_KEYS: `ci:${'k'.repeat(32)}` });
  const { id, code } = await named.create({ secret: 's', reader_email: OUTSIDER }, bearer('k'.repeat(32)));
  const { headers } = await secure.call('POST', `/s/${id}`, ...multipart(['name="code"', code]));
  expect(headers['set-cookie']).toEqual(repeat(2, () => expect.stringMatching(/^__Secure-.*; Secure/)));
  const pageWith = async (name) => (await secure.get(`/s/${id}`, { cookie: `${name}=${code}` })).bytes.toString();
  expect(await pageWith('__Secure-readonce-code')).toContain(code);
  expect(await pageWith('readonce-code')).not.toContain(code);
});

test('a sign-in under another account takes the place of the one before', async () => {
  const visitor = await signedIn();
  await visitor.signIn(server, OUTSIDER, `?to=s/${ID}`);
  expect((await asSeen(visitor)).address).toBe(OUTSIDER);
  expectProblem(await visitor.create(server, visitor.formToken), 401, 'unauthorized');
  await visitor.signIn(server, ANN, `?to=s/${ID}`);
  expect([(await asSeen(visitor)).address, visitor.jar.size]).toEqual([ANN, 1]);
  expect((await visitor.create(server, visitor.formToken)).status).toBe(201);
});

test("a reader's refusals open no session, and lead back to the secret", async () => {
  provider.accounts['unproven@elsewhere.org'] = { email_verified: false };
  const reader = newVisitor();
  const query = `?to=s/${ID}`;
  const answers = [
    await reader.signIn(server, 'unproven@elsewhere.org', query),
    await reader.signIn(server, '', query),
  ];
  const slow = await reader.authorize(server, OUTSIDER, query);
  later(15);
  answers.push(await reader.get(server, slow));
  provider.outage = (response) => response.destroy();
  answers.push(await reader.get(server, `/sign-in${query}`));

  expect(answers.map(({ status }) => status)).toEqual([403, 400, 400, 503]);
  expect(asSeen(reader).address).toBeUndefined();
  for (const { text } of answers) {
    expect(text).toContain(`href="/a/sign-in?to=s%2F${ID}`);
    expect(text).toContain(`href="/a/s/${ID}"`);
    expect(text).not.toContain("can't create");
  }
});

test('a provider that never answers is asked once for many, and given up on', async () => {
  const asked = [];
  provider.outage = (response) => asked.push(response);
  const answers = await Promise.all([server.get('/sign-in'), server.get('/sign-in')]);
  expect([asked.length, ...answers.map(({ status }) => status)]).toEqual([1, 503, 503]);
});

test('a wrong client secret is named in the log', async () => {
  const wrong = await start({ OIDC_CLIENT_SECRET: `${SECRET}!` });
  expect((await newVisitor().signIn(wrong, ANN)).status).toBe(400);
  expect(wrong.lines.at(-1).cause).toContain('invalid_client');
});

test('the client authenticates as the provider asks, and takes claims from the ID token alone if need be', async () => {
  await signedIn();
  expect(atob(provider.basic.at(-1).slice(6))).toBe('readonce:a%20client%20secret%3A%20100%25%20%2Bodd_-.~');
  const features = { devInteractions: { enabled: false }, userinfo: { enabled: false } };
  const other = await newProvider([SITE], { method: 'client_secret_post', features });
  await signedIn(ANN, await start({ ...other.settings, OIDC_ALLOW: '*' }));
  expect(other.basic).toEqual(['']);
});

test('starting a sign-in counts against the rate limit', async () => {
  const limited = await start({ RATE_LIMIT: '1/1d' });
  expect([(await limited.get('/sign-in')).status, (await limited.get('/sign-in')).status]).toEqual([303, 429]);
});

test('openid-client is loaded only when sign-in is on', async () => {
  const folder = newFolder();
  const hook = `export const resolve = (name, context, next) => name === 'openid-client' ? Promise.reject(new Error('loaded')) : next(name, context)`;
  writeFileSync(`${folder}/hook.mjs`, hook);
  writeFileSync(`${folder}/register.mjs`, "(await import('node:module')).register('./hook.mjs', import.meta.url)");
  const base = { DATABASE_URL: database.url, NODE_OPTIONS: `--import ${folder}/register.mjs` };
  const off = newProcess(base);
  const on = newProcess({ ...base, ...ON });
  expect((await fetch(`${await off.listening}/sign-in`)).status).toBe(404);
  await expect(on.listening).rejects.toThrow('loaded');
});
