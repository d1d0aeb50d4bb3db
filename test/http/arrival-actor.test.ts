// Whom the audit trail names when a reader confirms or destroys a secret.
import { describe, expect, test } from 'vitest';
import { multipart, newKey } from '../support/api.ts';
import { as, newTeam } from '../team/support.ts';

const { server, signIn, signOut, send, entries } = await newTeam();
const KIM = 'kim@example.com';
const GUEST = 'guest@other.org';
const kim = await signIn(KIM);
const guest = await signIn(GUEST, { toRead: true });
const CROSS_SITE = { 'sec-fetch-site': 'cross-site', origin: 'https://other.example.com' };

function postForm(path, fields, headers) {
  const [body, type] = multipart(...Object.entries(fields).map(([name, value]) => [`name="${name}"`, value]));
  return server.call('POST', path, body, { ...type, ...headers });
}

/** The hidden fields of the page's form for "I have it" and "Destroy it now". */
function arrivalFieldsOn({ bytes }) {
  const [form] = /<form id="arrival".*?<\/form>/s.exec(bytes);
  return Object.fromEntries([...form.matchAll(/"hidden" name="(\w+)" value="(.*?)"/g)].map(([, ...field]) => field));
}

describe.each([
  ['confirms', false, 'secret.received'],
  ['destroys', true, 'secret.revoked'],
])('a reader who %s', (_, discard, type) => {
  const actors = async ({ id }) => (await entries(`secret_id=${id}&type=${type}`)).map(({ actor }) => actor);

  test.each([
    ['a session', kim, KIM],
    ['a session that may only read', guest, GUEST],
    ['a named API key', as('ci'), 'ci'],
    ['an API key without a name', as('nobody'), null],
    ['a cookie without its token', { cookie: kim.cookie }, null],
    ["a cookie with another session's token", { ...guest, cookie: kim.cookie }, null],
    ['a session, from another site', { ...kim, ...CROSS_SITE }, null],
  ])('through the API with %s', async (_, headers, actor) => {
    const made = await send(as('helpdesk'), { max_views: 2 });
    const key = newKey();
    await server.read(made, key);
    const { status } = await server.call('POST', `/secrets/${made.id}/received`, { discard }, { ...key, ...headers });
    expect([status, await actors(made)]).toEqual([204, [actor]]);
  });

  /** Reads without JavaScript. The result presses the button. */
  async function readByForm({ cookie }) {
    const made = await send(as('helpdesk'), { max_views: 2 });
    const fields = arrivalFieldsOn(await postForm(`/s/${made.id}`, { code: made.code }, { cookie }));
    return async (changes, headers) => {
      const all = { ...fields, ...(discard && { discard: 'yes' }), ...changes };
      const { status } = await postForm(`/s/${made.id}/received`, all, { cookie, ...headers });
      return [status, await actors(made)];
    };
  }

  test.each([
    ['as it was shown', {}, {}, GUEST],
    ['with a wrong token', { session: 'wrong' }, {}, null],
    ['from another site', {}, CROSS_SITE, null],
  ])('through the form %s', async (_, changes, headers, actor) => {
    const press = await readByForm(guest);
    expect(await press(changes, headers)).toEqual([200, [actor]]);
  });

  test('through the form still succeeds after signing out, and is not named', async () => {
    const lee = await signIn('lee@example.com');
    const press = await readByForm(lee);
    await signOut(lee);
    expect(await press()).toEqual([200, [null]]);
  });
});
