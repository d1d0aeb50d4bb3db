// A team's server: named keys, sign-in through oidc-provider, a real mail server, admins and the audit trail.
import { expect } from 'vitest';
import { newProvider, newVisitor } from '../access/provider.ts';
import { newMailServer } from '../events/receivers.ts';
import { bearer } from '../support/api.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';

export const SITE = 'https://secrets.example.com';
const NAMES = ['root', 'helpdesk', 'ci', 'leaver', 'Kim@example.com', 'boss@example.com'];

/** The API key that has this name. */
export const keyOf = (name) => `key-of-${name.replace(/\W/g, '-')}-0123456789abcdef`;
export const as = (name) => bearer(keyOf(name));

export async function newTeam(more = {}) {
  const database = await newDatabase();
  const smtp = await newMailServer();
  const provider = await newProvider([SITE]);
  const settings = {
    ...smtp.settings,
    ...provider.settings,
    PUBLIC_URL: SITE,
    FILE_STORE: newFolder(),
    OIDC_ALLOW: '@example.com',
    API_KEYS: keyOf('nobody'),
    NAMED_API_KEYS: NAMES.map((name) => `${name}:${keyOf(name)}`).join(),
    ADMINS: 'key:root, Boss@example.com, group:security, outsider@other.org',
    AUDIT_RETENTION: '400d',
    TRUSTED_PROXIES: '127.0.0.1',
    ...more,
  };
  const server = await newServer(database, settings);

  /** The headers with which this person's pages call the API. */
  async function signIn(address, { toRead = false, groups } = {}) {
    provider.accounts[address] = { groups };
    const visitor = newVisitor();
    const id = '3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77';
    expect((await visitor.signIn(server, address, toRead ? `?to=s/${id}` : '')).status).toBe(303);
    const [, token] = /sign-out\?form=([\w-]+)/.exec((await visitor.get(server, `/s/${id}`)).text);
    return { cookie: [...visitor.jar].map((pair) => pair.join('=')).join('; '), ...bearer(token) };
  }

  return {
    database,
    smtp,
    provider,
    settings,
    server,
    signIn,
    signOut: (headers) =>
      server.call('POST', `/sign-out?form=${headers.authorization.slice(7)}`, undefined, { cookie: headers.cookie }),
    send: (headers, fields) => server.create({ secret: 'the secret', ...fields }, headers),
    block: (name, headers = as('root')) => server.call('POST', '/blocks', { name }, headers),
    unblock: (name) => server.call('DELETE', `/blocks/${encodeURIComponent(name)}`, undefined, as('root')),
    entries: async (query = '', headers = as('root')) =>
      (await server.get(`/audit?limit=1000&${query}`, headers)).json.entries,
    newestPin: () => /\d{8}/.exec(smtp.mails.at(-1).body)[0],
  };
}
