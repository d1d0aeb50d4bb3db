// Which of the provider's addresses are believed.
import { randomUUID } from 'node:crypto';
import { afterEach, expect, test } from 'vitest';
import { derive } from '../../src/crypto/primitives.ts';
import { checkSignIn } from '../../src/server/operator/check/services.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { newProvider, newVisitor } from './provider.ts';

const SITE = 'https://example.com';
const KIM = 'kim@example.com';
const EVE = 'eve@example.com';
const database = await newDatabase();
const provider = await newProvider([SITE]);
const ON = { ...provider.settings, PUBLIC_URL: SITE, OIDC_ALLOW: '@example.com' };
const strict = await newServer(database, ON);
const trusting = await newServer(database, { ...ON, OIDC_TRUST_ADDRESS: 'true' });

afterEach(() => Object.assign(provider, { accounts: {}, forge: undefined, outage: undefined, outageAt: undefined }));

/** Signs in to an account for which the ID token and the userinfo endpoint give these claims. */
async function signIn(server, { idToken = {}, userInfo = {} }, query) {
  provider.forge = idToken;
  provider.accounts.someone = { email: undefined, email_verified: undefined, ...userInfo };
  const visitor = newVisitor();
  const { status, headers } = await visitor.signIn(server, 'someone', query);
  const { cause } = server.lines.findLast((line) => line.request_id === headers['x-request-id']);
  return { visitor, status, cause, cookies: visitor.jar.size };
}

const REFUSED = { status: 403, cookies: 0, cause: expect.stringMatching(/not verified.*OIDC_TRUST_ADDRESS/) };

test.each([
  { idToken: { email: KIM } },
  { userInfo: { email: KIM } },
  { userInfo: { email: KIM, email_verified: false } },
  { idToken: { email: KIM, xms_edov: false } },
  { idToken: { email: KIM, xms_edov: true, email_verified: false } },
  { idToken: { email: KIM }, userInfo: { email: EVE, email_verified: true } },
  { idToken: { email: KIM }, userInfo: { email_verified: true } },
  { idToken: { email_verified: true }, userInfo: { email: KIM } },
])('%j is refused, also as a reader, unless the operator trusts addresses', async (claims) => {
  expect(await signIn(strict, claims)).toMatchObject(REFUSED);
  expect(await signIn(strict, claims, `?to=s/${randomUUID()}`)).toMatchObject(REFUSED);
  const { visitor } = await signIn(trusting, claims);
  expect((await visitor.get(trusting, '/')).text).toContain(KIM);
});

test.each([
  { idToken: { email: KIM, email_verified: true } },
  { idToken: { email: KIM, xms_edov: true } },
  { idToken: { email: KIM, xms_edov: '1', email_verified: null } },
  { userInfo: { email: KIM, email_verified: true } },
  { idToken: { email: KIM }, userInfo: { email: 'Kim@Example.com', email_verified: true } },
])('%j is a verified address', async (claims) => {
  const { visitor } = await signIn(strict, claims);
  expect((await visitor.get(strict, '/')).text).toContain(KIM);
});

test('a missing address is not blamed on its verification', async () => {
  expect((await signIn(trusting, {})).cause).toMatch(/^sign-in: not verified: .*check OIDC_EMAIL_CLAIM$/);
});

test('a userinfo endpoint that answers 401 leads to the setting, and is not asked once that is on', async () => {
  Object.assign(provider, { outageAt: '/me', outage: (response) => response.writeHead(401).end() });
  expect(await signIn(strict, { idToken: { email: KIM } })).toMatchObject(REFUSED);
  expect(await signIn(trusting, { idToken: { email: KIM } })).toMatchObject({ status: 303, cookies: 1 });
});

test('a session ends with the setting under which its address was trusted', async () => {
  const byName = await newServer(database, { ...ON, OIDC_EMAIL_CLAIM: 'preferred_username' });
  for (const server of [trusting, byName]) {
    const { visitor } = await signIn(server, { idToken: { email: KIM, preferred_username: KIM } });
    expect(await visitor.token(server)).toBeDefined();
    expect(await visitor.token(strict)).toBeUndefined();
  }
});

test('a session cookie of release 1.3 is refused', async () => {
  const { visitor } = await signIn(strict, { idToken: { email: KIM, email_verified: true } });
  const [[name, value]] = visitor.jar;
  const [body] = value.split('.');
  const { OIDC_ISSUER, OIDC_CLIENT_ID, OIDC_CLIENT_SECRET } = provider.settings;
  const signature = derive('sign-in/session', [OIDC_CLIENT_SECRET], [`${OIDC_ISSUER}/`, OIDC_CLIENT_ID, SITE, body]);
  visitor.jar.set(name, `${body}.${signature.toString('base64url')}`);
  for (const server of [strict, trusting]) expect(await visitor.token(server)).toBeUndefined();
});

test('the check says how addresses are verified, and does not warn about a claim that is merely unlisted', async () => {
  const unlisting = await newProvider([SITE], { claims: { email: ['email'] } });
  const check = (settings) => checkSignIn(parseSettings({ ...ON, ...settings }));
  const ok = (pattern) => ({ level: 'ok', text: expect.stringMatching(pattern) });
  expect(await check({})).toEqual(ok(/it lists email_verified/));
  expect(await check(unlisting.settings)).toEqual(ok(/doesn't list email_verified.*OIDC_TRUST_ADDRESS/));
  expect(await check({ OIDC_TRUST_ADDRESS: 'true' })).toEqual(ok(/email is trusted without verification/));
});
