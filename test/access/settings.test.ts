import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { allows, GOOGLE, personIn } from '../../src/access/allow.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newFolder } from '../support/setup.ts';

const ALL = {
  PUBLIC_URL: 'https://example.com',
  OIDC_ISSUER: 'https://id.example.com',
  OIDC_CLIENT_ID: 'readonce',
  OIDC_CLIENT_SECRET: 'hunter2'.repeat(3),
  OIDC_ALLOW: 'Kim@Example.org, @Example.com, group:/Ops team',
};

test.each([
  ...Object.keys(ALL).map((name) => [name, '']),
  ['OIDC_ISSUER', 'id.example.com'],
  ['OIDC_ISSUER', 'http://id.example.com'],
  ['OIDC_ISSUER', 'http://127.0.0.1.example.com'],
  ['OIDC_ISSUER', 'https://me:hunter2@id.example.com'],
  ['OIDC_ISSUER', 'https://id.example.com/.well-known/openid-configuration'],
  ['OIDC_CLIENT_SECRET', 'hunter2'],
  ['OIDC_EMAIL_CLAIM', 'email,upn'],
  ['OIDC_GROUPS_CLAIM', 'groups,roles'],
  ['OIDC_TRUST_ADDRESS', 'perhaps'],
  ['OIDC_ISSUER', 'https://login.microsoftonline.com/common/v2.0'],
  ...['example.com', '*@example.com', '@*.example.com', '@', 'group:', ',', 'a@example.com b@example.com'].map(
    (rule) => ['OIDC_ALLOW', rule],
  ),
])('%s=%s is refused in one line that names it and shows no credential', (name, value) => {
  expect(() => parseSettings({ ...ALL, [name]: value })).toThrow(new RegExp(`^(?!.*hunter2).*${name}.*$`));
});

test('OIDC_TRUST_ADDRESS is off by default, and only true needs the other settings', () => {
  expect(parseSettings(ALL).OIDC_TRUST_ADDRESS).toBe(false);
  expect(parseSettings({ OIDC_TRUST_ADDRESS: 'false' })).toEqual(parseSettings({}));
  expect(() => parseSettings({ OIDC_TRUST_ADDRESS: 'true' })).toThrow(/OIDC_TRUST_ADDRESS is set.*OIDC_ISSUER/);
});

test('OIDC_CLIENT_SECRET can come from a file', () => {
  const path = `${newFolder()}/value`;
  writeFileSync(path, `${ALL.OIDC_CLIENT_SECRET}\n`);
  expect(parseSettings({ ...ALL, OIDC_CLIENT_SECRET: '', OIDC_CLIENT_SECRET_FILE: path })).toEqual(parseSettings(ALL));
});

test.each([
  [true, { email: 'KIM@example.org' }],
  [false, { email: '\u212Aim@example.org' }],
  [false, { email: 'a@example.com@example.org' }],
  [false, { email: 'a\n@example.com' }],
  [false, { email: `${'a'.repeat(250)}@example.com` }],
  [false, { email: ['a@example.com'] }],
  [true, { email: 'a@example.org', groups: '/Ops team' }],
  [false, { email: 'a@example.org', groups: ['/ops team', '/Ops team/sub', 7] }],
  [true, { email: 'a@example.com', email_verified: 'true' }],
  [false, { email: 'a@example.com', email_verified: false }],
  [true, { email: 'a@example.com', email_verified: true, iss: GOOGLE, hd: 'example.com' }],
  [false, { email: 'a@example.com', email_verified: true, iss: GOOGLE }],
])('being admitted is %s for the claims %j', (expected, claims) => {
  const person = personIn(
    { addressClaim: 'email', groupsClaim: 'groups', trustsAddress: false },
    { email_verified: true, ...claims },
  );
  const inGroup = (name) => person.groups.includes(name);
  expect('address' in person && allows(parseSettings(ALL).OIDC_ALLOW, person.address, inGroup)).toBe(expected);
});

test('OIDC_TRUST_ADDRESS does not admit a private Google account under a work address', () => {
  const claims = { email: 'a@example.com', email_verified: true, iss: GOOGLE };
  expect(personIn({ addressClaim: 'email', trustsAddress: true }, claims)).toEqual({
    unverified: expect.stringContaining('private Google account'),
  });
});
