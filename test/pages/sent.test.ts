// The page /sent and those below it, request by request.
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { countOpen, listTraced } from '../../src/access/list.ts';
import { teamRoutes } from '../../src/pages/team/routes.ts';
import { newVisitor } from '../access/provider.ts';
import { bearer, multipart, newKey, repeat } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { streaming, uploaded } from '../support/uploads.ts';
import { as, newTeam, SITE } from '../team/support.ts';

const { server, database, settings, smtp, signIn, signOut, send, block, entries } = await newTeam();
const [kim, lee, boss] = [
  await signIn('kim@example.com'),
  await signIn('lee@example.com'),
  await signIn('boss@example.com'),
];

/** A browser sends a session's cookie, and never its token as a header. */
const asBrowser = ({ authorization, ...headers }) => (headers.cookie ? headers : { ...headers, authorization });
const withText = (answer) => ({ ...answer, text: answer.bytes.toString() });
const get = async (path, caller, node = server) => withText(await node.get(path, asBrowser(caller)));

async function post(path, caller, fields) {
  const all = { form: caller.authorization.slice('Bearer '.length), ...fields };
  const [body, type] = multipart(...Object.entries(all).map(([name, value]) => [`name="${name}"`, value]));
  return withText(await server.call('POST', path, body, { ...type, ...asBrowser(caller) }));
}

const listed = ({ text }) => [...text.matchAll(/<li id="secret-([^"]+)"/g)].map(([, id]) => id);
const nextOf = ({ text }) => /id="next" href="([^"]+)"/.exec(text)?.[1].replaceAll('&amp;', '&');
const stateOf = async (made) => (await server.status(made)).state;

const reader = await signIn('rita@other.org', { toRead: true });
const leaver = await signIn('leaver@example.com');
await block('leaver@example.com');
const signedOut = await signIn('kim@example.com');
await signOut(signedOut);

/** The secret in question is Kim's. */
const CALLERS = {
  nobody: () => bearer(''),
  'a manage token': ({ manage_token }) => bearer(manage_token),
  'an unnamed key': () => as('nobody'),
  'the creator': () => kim,
  'another creator': () => lee,
  "a reader's session": () => reader,
  'a blocked name': () => leaver,
  'a session that was signed out': () => signedOut,
  "an admin's browser, sent by another site": () => ({ ...boss, 'sec-fetch-site': 'cross-site' }),
  'an admin': () => boss,
};

/** The statuses in the order of `CALLERS`. A form's token may also be an API key, as in the API. */
const TABLE = {
  'GET /sent': [401, 401, 401, 200, 200, 401, 403, 401, 401, 200],
  'POST /sent': [401, 401, 403, 200, 404, 401, 403, 401, 401, 200],
  'GET /sent/:id': [401, 401, 401, 200, 404, 401, 403, 401, 401, 200],
  'GET /sent/blocks': [401, 401, 401, 403, 403, 401, 403, 401, 401, 200],
  'POST /sent/blocks': [401, 401, 403, 403, 403, 401, 403, 401, 401, 303],
  'GET /sent/audit.csv': [401, 401, 401, 403, 403, 401, 403, 401, 401, 200],
};
// Each route has two entries: the check for admission, and its handler.
const ROUTES = teamRoutes({}).routes.flatMap(({ method, path }, index) => (index % 2 ? [] : [[method, path]]));

test.each(ROUTES)('%s %s against every kind of caller', async (method, path) => {
  const statuses = [];
  for (const [name, callerFor] of Object.entries(CALLERS)) {
    const made = await send(kim, { reference: 'only for Kim', reader_email: 'rita@other.org' });
    const url = path.replace(':id', made.id);
    const fields = path === '/sent' ? { ids: made.id } : { name: 'someone@example.com' };
    const { status, text } = await (method === 'GET' ? get : post)(
      url,
      callerFor(made),
      method === 'GET' ? server : fields,
    );
    expect(text).not.toMatch(new RegExp(`${made.code}|${made.manage_token}`));
    const manages = ['the creator', 'an admin'].includes(name);
    if (!manages) expect(text).not.toContain('only for Kim');
    expect(await stateOf(made)).toBe(manages && fields.ids && method === 'POST' ? 'revoked' : 'pending');
    statuses.push(status);
  }
  expect(statuses).toEqual(TABLE[`${method} ${path}`]);
});

test("a form without the session's token changes nothing", async () => {
  const made = await send(kim);
  for (const form of ['', lee.authorization.slice('Bearer '.length)]) {
    expect((await post('/sent', boss, { form, ids: made.id })).status).toBe(401);
    expect((await post('/sent/blocks', boss, { form, name: 'ci' })).status).toBe(401);
  }
  expect(await stateOf(made)).toBe('pending');
});

test('an empty field is no filter, and each other field narrows the list', async () => {
  const ann = await signIn('ann@example.com');
  const read = await send(ann, { reference: 'Laptop 1' });
  const named = await send(ann, { reference: 'laptop 2', reader_email: 'a+b@example.com' });
  const other = await send(ann, { reference: 'VPN' });
  await server.read(read);
  const find = async (query, caller = ann) => listed(await get(`/sent?${query}`, caller));
  expect(await find('reference=&state=&reader_email=+&since=&creator=')).toEqual([other.id, named.id, read.id]);
  expect(await find('reference=LAPTOP&state=open')).toEqual([named.id]);
  expect(await find('reference=laptop+1&state=read&since=2020-01-01')).toEqual([read.id]);
  expect(await find('reader_email=A%2Bb%40example.com+')).toEqual([named.id]);
  expect(await find('since=9999-01-01')).toEqual([]);
  expect(await find('state=pending&creator=', boss)).not.toContain(other.id);
  expect(await find('reference=VPN&creator=*', boss)).toEqual([other.id]);
  expect(await get('/sent?creator=*', ann)).toMatchObject({
    status: 403,
    text: expect.stringContaining('Only an admin may do that'),
  });
  for (const query of ['state=new', 'since=then', 'cursor=1', 'reference=%00']) {
    expect((await get(`/sent?${query}`, ann)).status, query).toBe(400);
  }
});

test('a search finds what was meant: a named reader alone, an id, and a link that a mail program has tagged', async () => {
  const made = await send(kim, { reader_email: 'only@example.com' });
  const find = async (query, caller) => listed(await get(`/sent?${query}`, caller));
  expect(await find('reader_email=only%40example.com', boss)).toEqual([made.id]);
  for (const id of [made.id, made.id.slice(0, 8).toUpperCase()]) {
    const query = `reference=${id}&utm_source=x`;
    expect([await find(query, kim), await find(query, boss), await find(query, lee)]).toEqual([
      [made.id],
      [made.id],
      [],
    ]);
  }
});

test('a search survives a change of language, and a search or a history survives signing in', async () => {
  expect((await get('/sent?reference=a%26b&utm_source=x', kim)).text).toContain('href="?reference=a%26b&amp;lang=de"');
  for (const path of ['/sent?reference=a%26b&state=open', `/sent/${(await send(kim)).id}`, '/sent/blocks']) {
    const [, query] = /href="[^"]*\/sign-in(\?[^"]*)"/.exec((await get(path, bearer(''))).text);
    const { headers } = await newVisitor().signIn(server, 'kim@example.com', query.replaceAll('&amp;', '&'));
    expect(headers.location).toBe(SITE + path);
  }
});

test("a leaver's open secrets are found behind the ended ones, and revoking says how many remain", async () => {
  const made = [];
  for (const _ of repeat(115, String)) made.unshift(await send(as('helpdesk')));
  for (const ended of made.slice(0, 55)) await server.read(ended);
  await block('helpdesk');
  const stillOpen = ({ text }) => /id="still-open" href="([^"]+)">.*?till open: (\d+)/.exec(text)?.slice(1);
  const [link, count] = stillOpen(await get('/sent?creator=helpdesk', boss));
  expect([count, (await get('/sent/blocks', boss)).text]).toEqual(['60', expect.stringContaining(link)]);

  const path = link.replaceAll('&amp;', '&');
  const revokeShown = async () => post(path, boss, { ids: listed(await get(path, boss)).join(' ') });
  expect(stillOpen(await revokeShown())).toEqual([expect.stringContaining('creator=helpdesk'), '10']);
  expect(stillOpen(await revokeShown())).toBe(undefined);
  expect(new Set(await Promise.all(made.slice(55).map(stateOf)))).toEqual(new Set(['revoked']));
});

test('a secret whose receipt has gone is found in the trail, by its creator and by an admin', async () => {
  const { id } = await send(kim, { reference: 'Ticket 4711' });
  await entries();
  await database.sql`delete from secrets where id = ${id}`;
  const found = await Promise.all([kim, boss, lee].map((caller) => get('/sent?reference=ticket+4711', caller)));
  expect(found.map(listed)).toEqual([[id], [id], []]);
  expect(found[0].text).toContain(`href="/sent/${id}"`);
});

test('a secret that still has its receipt is listed once', async () => {
  const { id } = await send(kim, { reference: 'Ticket 4712' });
  await entries();
  expect(listed(await get('/sent?reference=ticket+4712', kim))).toEqual([id]);
});

test("counting, and searching the trail, leave out other people's secrets even without a filter on the creator", async () => {
  const { id } = await send(kim, { reference: 'Ticket 4713' });
  await entries();
  const members = ['kim@example.com', 'lee@example.com'].map((name) => ({ name, isAdmin: false }));
  const [db, filters] = [server.services.secrets.searchDb, { reference: 'Ticket 4713' }];
  expect(await Promise.all(members.map((member) => countOpen(db, { member }, filters)))).toEqual([1, 0]);
  await database.sql`delete from secrets where id = ${id}`;
  expect(await Promise.all(members.map((member) => listTraced(db, member, filters, 9)))).toMatchObject([[{ id }], []]);
});

test("a sign-in keeps only the list's own search, and only if it fits in the cookie", async () => {
  const ways = {
    'sent?state=open&code=x&to=//example.org': '/sent?state=open',
    'sent?reference=%0D%0Aa:b': '/sent?reference=%0D%0Aa%3Ab',
    [`sent?reference=${'a'.repeat(4000)}`]: '/sent',
    'sent/../sign-out?state=open': '/sent',
  };
  for (const [to, back] of Object.entries(ways)) {
    const { headers } = await newVisitor().signIn(server, 'kim@example.com', `?to=${encodeURIComponent(to)}`);
    expect(headers.location).toBe(SITE + back);
  }
  expect((await get('/request?reference=4714x', kim)).text).not.toContain('reference=4714x');
});

test("the mail about a secret that an API key made links to its history, and doesn't mention Recent", async () => {
  const made = await send(as('ci'), { notify_email: 'ops@example.com' });
  await server.read(made);
  const body = () => smtp.mails.find((mail) => mail.body.includes(made.id))?.body;
  await expect.poll(body).toContain(`${SITE}/sent/${made.id}`);
  expect(body()).not.toContain('Recent');
});

test('the next page keeps the filters and the language, and a page revokes only what it showed', async () => {
  const made = [];
  for (const _ of repeat(52, String)) made.unshift(await send(lee, { reference: 'paged' }));
  const first = await get('/sent?reference=paged&lang=de', lee);
  const second = await get(nextOf(first), lee);
  expect([...listed(first), ...listed(second)]).toEqual(made.map(({ id }) => id));
  expect([second.headers['content-language'], nextOf(second)]).toEqual(['de', undefined]);

  const later = await send(lee, { reference: 'paged' });
  const ids = [...first.text.matchAll(/name="ids" value="([^"]+)"/g)].at(-1)[1];
  for (const bad of ['', ' ', '*', `${ids} ${later.id}`]) {
    expect((await post('/sent?reference=paged', lee, { ids: bad })).status).toBe(400);
  }
  expect(listed(await post('/sent?reference=paged', lee, { ids }))).toEqual(listed(first));
  expect(listed(await get('/sent?reference=paged&state=open', lee))).toEqual([later.id, ...listed(second)]);
});

test('Revoke is offered during a retry window, and after it while a download may be running', async () => {
  const text = await send(kim);
  await server.read(text, newKey());
  expect((await get(`/sent/${text.id}`, kim)).text).toMatch(
    /can still fetch it until <time[^>]+>[^<]+UTC<.*Yes, revoke/s,
  );

  const file = await server.create((await uploaded(server, randomBytes(1000), kim)).fields, kim);
  await server.read(file, streaming());
  await database.sql`update reads set retry_until = now() where secret_id = ${file.id}`;
  expect((await server.status(file)).open_until).toBe(null);
  expect((await get(`/sent/${file.id}`, kim)).text).toMatch(/A download may still be running.*Yes, revoke/s);

  for (const { id } of [text, file]) {
    expect((await post('/sent', kim, { ids: id })).text).toContain('sends nothing more, but');
    expect((await get(`/sent/${id}`, kim)).text).not.toContain('Yes, revoke');
  }
});

test("a history tells only an admin where the reader was, and users' text stays text", async () => {
  const made = await send(kim, { reference: '<b>bold</b>' });
  await server.read(made, { 'user-agent': '<i>agent</i>', 'x-forwarded-for': '192.0.2.7' });
  const [own, admins] = [await get(`/sent/${made.id}`, kim), await get(`/sent/${made.id}`, boss)];
  expect(own.text).toMatch(/&lt;b&gt;bold.*Created.*Opened/s);
  expect(own.text).not.toMatch(/192\.0\.2\.7|agent/);
  expect(admins.text).toMatch(/192\.0\.2\.7.*&lt;i&gt;agent/s);
  expect(own.text + admins.text).not.toMatch(/<[bi]>/);

  await database.sql`delete from secrets where id = ${made.id}`;
  expect((await get(`/sent/${made.id}`, kim)).text).toMatch(/Created.*Opened/s);
  expect((await get(`/sent/${made.id}`, lee)).status).toBe(404);
});

test('the CSV has every entry once, across its batches, one byte-order mark for Excel, and no formula', async () => {
  await send(kim, { reference: '=1+1' });
  await send(kim, { reference: 'Müller 入社' });
  await database.sql`
    insert into audit_inbox (shard_key, type, subject)
    select gen_random_uuid(), 'name.blocked', 'name-' || n from generate_series(1, 2100) n`;
  const { text, headers } = await get('/sent/audit.csv', boss);
  const ids = (await database.sql`select id::text from audit_entries order by audit_entries.id`).map(({ id }) => id);
  expect(text.split('\r\n').map((line) => line.split(',')[0])).toEqual(['\ufeffid', ...ids, '']);
  expect(text).toContain(',Müller 入社,');
  expect([ids.length > 2100, text.includes(",'=1+1,"), headers['content-length']]).toEqual([true, true, undefined]);
});

test("an admin's block is recorded under their name, and they can't block themselves or a domain", async () => {
  expect(await post('/sent/blocks', boss, { name: 'BOSS@example.com' })).toMatchObject({ status: 403 });
  expect((await post('/sent/blocks', boss, { name: '@example.com' })).text).toContain('neither one email');
  await post('/sent/blocks', boss, { name: ' Max@example.com ' });
  await post('/sent/blocks', boss, { name: 'max@example.com', unblock: 'yes' });
  const own = (await entries('actor=boss@example.com')).filter(({ subject }) => subject === 'max@example.com');
  expect(own.map(({ type }) => type)).toEqual(['name.blocked', 'name.unblocked']);
});

test('every request counts against the rate limit', async () => {
  const limited = await newServer(database, { ...settings, RATE_LIMIT: '3/1h' });
  const statuses = [];
  for (const path of ['', '/blocks', '/audit.csv', ''])
    statuses.push((await get(`/sent${path}`, boss, limited)).status);
  expect(statuses).toEqual([200, 200, 200, 429]);
});

test('without the trail the pages say so, and without sign-in there is no /sent', async () => {
  const untracked = await newServer(await newDatabase(), { ...settings, AUDIT_RETENTION: '' });
  const { id } = await untracked.create(undefined, boss);
  expect((await get(`/sent/${id}`, boss, untracked)).text).toContain('keeps no audit trail');
  expect((await get('/sent/audit.csv', boss, untracked)).status).toBe(501);
  expect((await get('/sent', boss, untracked)).text).not.toContain('audit.csv');
  expect((await get(`/s/${id}`, boss, untracked)).text).not.toContain('Opening it records');
  expect((await (await newServer(database)).get('/sent')).status).toBe(404);
});

test('a row changes its expiry, up to the latest time that the server allows', async () => {
  const limited = await newServer(database, { ...settings, MAX_EXPIRES_IN: '7d' });
  const made = await send(kim, { expires_in: '2d' });
  await database.age(made, 86_400);
  const { text } = await get(`/sent/${made.id}`, kim, limited);
  const choices = [...text.matchAll(/<option value="([^"]+)"/g)].map(([, value]) => value);
  const latest = new Date(Date.parse((await server.status(made)).created_at) + 7 * 86_400_000).toISOString();
  expect(choices).toEqual(['600', '3600', '86400', latest]);

  const fields = { ids: made.id, extend: 'yes', expiry: latest };
  expect([(await post('/sent', lee, fields)).status, (await post('/sent', kim, fields)).status]).toEqual([404, 200]);
  expect(await server.status(made)).toMatchObject({ state: 'pending', expires_at: latest });
  expect((await get(`/sent/${made.id}`, kim)).text).toContain(`Expiry changed</strong> <time datetime="${latest}"`);
  await server.read(made);
  expect((await post('/sent', kim, fields)).status).toBe(409);
});
