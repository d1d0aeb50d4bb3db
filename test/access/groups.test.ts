// Where a person's groups come from.
import { afterEach, expect, test } from 'vitest';
import { checkSignIn } from '../../src/server/operator/check/services.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { newProvider, newVisitor } from './provider.ts';

const SITE = 'https://example.com';
const KIM = { email: 'kim@example.com', email_verified: true };
const database = await newDatabase();
const provider = await newProvider([SITE], { claims: { email: ['email', 'email_verified'], profile: ['roles'] } });
const ON = { ...provider.settings, PUBLIC_URL: SITE, OIDC_ALLOW: 'group:support,lee@example.com' };
const byRoles = await newServer(database, { ...ON, OIDC_GROUPS_CLAIM: 'roles' });

afterEach(() => Object.assign(provider, { accounts: {}, forge: undefined, outage: undefined, outageAt: undefined }));

async function signIn(server, idToken, visitor = newVisitor()) {
  provider.forge = idToken;
  return (await visitor.signIn(server, idToken.email)).status;
}
const failUserInfo = (status) =>
  Object.assign(provider, { outageAt: '/me', outage: (response) => response.writeHead(status).end() });

test('groups come from the claim that OIDC_GROUPS_CLAIM names, and from no other', async () => {
  const byCognito = await newServer(database, { ...ON, OIDC_GROUPS_CLAIM: 'cognito:groups' });
  const visitor = newVisitor();
  expect(await signIn(byCognito, { ...KIM, groups: ['support'], roles: ['support'] })).toBe(403);
  expect(await signIn(byCognito, { ...KIM, 'cognito:groups': ['support'] }, visitor)).toBe(303);
  expect([await visitor.token(byCognito), await visitor.token(byRoles)]).toEqual([expect.any(String), undefined]);
});

test('userinfo is asked for that claim only if the ID token lacks it', async () => {
  provider.accounts[KIM.email] = { roles: ['support'] };
  expect(await signIn(byRoles, KIM)).toBe(303);
  failUserInfo(500);
  expect([await signIn(byRoles, { ...KIM, roles: 'support' }), await signIn(byRoles, KIM)]).toEqual([303, 503]);
});

test('if userinfo answers 401, as at AD FS, someone without the claim is in no group', async () => {
  const LEE = { ...KIM, email: 'lee@example.com' };
  failUserInfo(401);
  expect([await signIn(byRoles, KIM), await signIn(byRoles, LEE)]).toEqual([403, 303]);
  expect(await signIn(byRoles, { email: LEE.email })).toBe(403);
  failUserInfo(400);
  expect(await signIn(byRoles, LEE)).toBe(400);
});

test('the check says whether the provider lists the claim', async () => {
  const check = async (settings) => (await checkSignIn(parseSettings({ ...ON, ...settings }))).text;
  expect(await check({ OIDC_GROUPS_CLAIM: 'roles' })).toContain('it lists roles');
  expect(await check({})).toMatch(/doesn't list groups.*OIDC_GROUPS_CLAIM/);
  expect(await check({ OIDC_ALLOW: '*' })).not.toContain('group');
});
