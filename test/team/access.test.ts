// Every route of the API against every kind of caller.
import { expect, onTestFinished, test, vi } from 'vitest';
import { operationsOf } from '../../src/api/operation.ts';
import { bearer, newKey, WRONG_CODE } from '../support/api.ts';
import { routes } from '../support/conformance.ts';
import { newJobIssuer } from '../support/job-issuer.ts';
import { expectProblem, newServer } from '../support/setup.ts';
import { newUpload } from '../support/uploads.ts';
import { as, newTeam, SITE } from './support.ts';

const issuer = await newJobIssuer(SITE);
const job = bearer(await issuer.sign());
const { server, database, settings, signIn, signOut, send, block, unblock } = await newTeam({
  JOB_TOKENS: issuer.setting('root'),
});
await block('leaver');

/** Each returns its headers. The secret in question is the key `helpdesk`'s, and names rita@other.org as its reader. */
const reader = await signIn('rita@other.org', { toRead: true });
const CALLERS = {
  nobody: () => ({}),
  'a manage token': ({ manage_token }) => bearer(manage_token),
  'an unnamed key': () => as('nobody'),
  'the creator': () => as('helpdesk'),
  'another creator': () => as('ci'),
  "a reader's session": () => reader,
  'a blocked name': () => as('leaver'),
  'an admin': () => as('root'),
  "a job's token with an admin's name": () => job,
};

const operations = operationsOf(routes);
const TUS = { 'tus-resumable': '1.0.0', 'upload-key': 'k'.repeat(22), 'upload-length': 1 };
const creating = (status) => [401, 401, status, status, status, 401, 403, status, status];
const managing = (status) => [401, status, 404, status, 404, 404, 404, status, 404];
const MEMBERS = [401, 401, 403, 200, 200, 401, 403, 200, 200];
const admins = (status) => [401, 401, 403, 403, 403, 401, 403, status, 403];
const everyone = (status) => Array(9).fill(status);

/** By operation: the statuses in the order of `CALLERS`, and what the request has besides. */
const TABLE = {
  create: [creating(201), { body: { secret: 'x' } }],
  request: [creating(201), { body: {} }],
  putFile: [creating(201), { body: 'x' }],
  beginUpload: [creating(201), { headers: TUS }],
  status: [managing(200)],
  watch: [managing(200), { ended: true }],
  extend: [managing(200), { body: { expires_in: '1h' } }],
  revoke: [managing(204)],
  revokeByPost: [managing(204)],
  list: [MEMBERS],
  revokeAll: [MEMBERS, { body: { reference: 'nothing has this' } }],
  audit: [MEMBERS],
  listBlocks: [admins(200)],
  block: [admins(204), { body: { name: 'someone@example.com' } }],
  unblock: [admins(204)],
  // No credential stands in for a code or a key.
  read: [everyone(404), { query: `?code=${WRONG_CODE}` }],
  reveal: [everyone(404), { body: { code: WRONG_CODE } }],
  sendPin: [everyone(404), { body: { code: WRONG_CODE } }],
  confirm: [everyone(404), { headers: newKey() }],
  open: [everyone(404), { body: { code: WRONG_CODE } }],
  fill: [everyone(404), { body: { code: WRONG_CODE, secret: 'x' } }],
  showUpload: [everyone(404), { headers: TUS }],
  appendToUpload: [everyone(404), { headers: TUS }],
  terminateUpload: [everyone(404), { headers: TUS }],
  describeUploads: [everyone(204)],
  describeUpload: [everyone(204)],
  limits: [everyone(200)],
  diagnostics: [everyone(200)],
  health: [everyone(200)],
  ready: [everyone(200)],
};

test.each(operations.map((declared) => [declared.operationId, declared]))('%s', async (name, { method, path }) => {
  expect(TABLE).toHaveProperty(name);
  const [expected, { body, headers, query = '', ended } = {}] = TABLE[name];
  const statuses = [];
  for (const headersFor of Object.values(CALLERS)) {
    const made = await send(as('helpdesk'), { reader_email: 'rita@other.org' });
    if (ended) await server.revoke(made);
    const url = path.replace(':id', made.id).replace(/:\w+/, 'someone') + query;
    const answer = await server.call(method, url, body, { ...headers, ...headersFor(made) });
    expect(answer.bytes.toString()).not.toMatch(new RegExp(`the secret"|${made.code}|${made.manage_token}`));
    statuses.push(answer.status);
  }
  expect(statuses).toEqual(expected);
});

test('every operation counts against the rate limit, except those about the server itself', async () => {
  const limited = await newServer(database, { ...settings, RATE_LIMIT: '1/1h' });
  await limited.get('/blocks');
  const free = [];
  for (const { operationId, method, path } of operations) {
    if ((await limited.call(method, path.replace(/:\w+/, 'x'))).status !== 429) free.push(operationId);
  }
  expect(free).toEqual(['limits', 'diagnostics', 'health', 'ready']);
});

test("even with the link, an admin doesn't pass for the named reader", async () => {
  const made = await send(as('helpdesk'), { reader_email: 'rita@other.org' });
  for (const admin of [as('root'), await signIn('boss@example.com')]) {
    expectProblem(await server.read(made, admin), 403, 'reader_required');
  }
  expect((await server.read(made, reader)).status).toBe(200);
});

const isAdmin = async (headers) => (await server.get('/blocks', headers)).status;

test('an admin is an address or a group that OIDC_ALLOW admits too, or a key through key:', async () => {
  expect({
    address: await isAdmin(await signIn('BOSS@example.com')),
    group: await isAdmin(await signIn('sam@example.com', { groups: ['other', 'security'] })),
    otherGroup: await isAdmin(await signIn('lee@example.com', { groups: ['Security'] })),
    notAdmitted: await isAdmin(await signIn('outsider@other.org', { toRead: true })),
    keyNamedByTheAddress: await isAdmin(as('boss@example.com')),
  }).toEqual({ address: 200, group: 200, otherGroup: 403, notAdmitted: 401, keyNamedByTheAddress: 403 });
});

test('a session needs the guards that a create has', async () => {
  const { cookie, authorization } = await signIn('boss@example.com');
  const foreign = { cookie, authorization, origin: 'https://other.example' };
  expect(await Promise.all([{ cookie }, { authorization }, foreign].map(isAdmin))).toEqual([401, 401, 401]);
});

test('a key that is named by an address is the same creator, and revoked_by tells a creator from an admin', async () => {
  const kim = await signIn('kim@example.com');
  const [byKey, bySession, other] = [await send(as('Kim@example.com')), await send(kim), await send(kim)];
  await server.call('DELETE', `/secrets/${byKey.id}`, undefined, kim);
  await server.call('DELETE', `/secrets/${bySession.id}`, undefined, as('Kim@example.com'));
  await server.call('DELETE', `/secrets/${other.id}`, undefined, as('root'));
  const revokers = [byKey, bySession, other].map(async (made) => (await server.status(made)).revoked_by);
  expect(await Promise.all(revokers)).toEqual(['sender', 'sender', 'operator']);
});

test("a creator who asks for others' secrets is refused", async () => {
  for (const creator of ['*', 'helpdesk', 'CI']) {
    expectProblem(await server.get(`/secrets?creator=${creator}`, as('ci')), 403, 'forbidden');
    expectProblem(await server.get(`/audit?creator=${creator}`, as('ci')), 403, 'forbidden');
    expectProblem(await server.call('POST', '/secrets/revoke', { creator }, as('ci')), 403, 'forbidden');
  }
  expect((await server.get('/secrets?creator=ci', as('ci'))).status).toBe(200);
});

test('a copy of a cookie is worthless on every node after Sign out, and other sessions go on', async () => {
  const other = await newServer(database, settings);
  const [session, elsewhere] = [await signIn('lee@example.com'), await signIn('lee@example.com')];
  const asReader = await signIn('rob@other.org', { toRead: true });
  const made = await send(session, { reader_email: 'rob@other.org' });
  expect((await other.get('/secrets', session)).status).toBe(200);
  for (const headers of [session, asReader]) expect((await signOut(headers)).status).toBe(303);

  expectProblem(await other.get('/secrets', session), 401, 'unauthorized');
  expectProblem(await other.post({ secret: 'x' }, session), 401, 'unauthorized');
  expectProblem(await other.read(made, asReader), 403, 'reader_required');
  expect((await other.get('/', { cookie: session.cookie })).bytes.toString()).not.toContain('lee@example.com');
  expect((await other.get('/secrets', elsewhere)).status).toBe(200);
});

test("a cookie costs no statement on the API's routes that are exempt from the rate limit", async () => {
  const run = vi.spyOn(server.services.secrets.db, 'run');
  onTestFinished(() => run.mockRestore());
  const lookups = () => run.mock.calls.filter(([{ strings }]) => /ended_sessions where cookie_hash/.test(strings));
  for (const path of ['/diagnostics', '/limits', '/openapi.json', '/readonce.mjs']) await server.get(path, reader);
  const upload = await newUpload(server, 65_536, as('ci'));
  expect((await upload.patch(0, Buffer.alloc(65_536), reader)).status).toBe(204);
  expect(lookups()).toHaveLength(0);
  await server.get('/secrets', reader);
  expect(lookups()).toHaveLength(1);
});

test('a block stops a name on a node without ADMINS too, but not its manage tokens, until it is lifted', async () => {
  const other = await newServer(database, { ...settings, ADMINS: '', AUDIT_RETENTION: '' });
  const kim = await signIn('kim@example.com');
  const made = await other.create(undefined, kim);
  expect((await block('KIM@example.com')).status).toBe(204);
  expect((await server.get('/blocks', as('root'))).json.blocks.map(({ name }) => name)).toContain('kim@example.com');
  await expect.poll(async () => (await other.post({ secret: 'x' }, kim)).status).toBe(403);
  expectProblem(await other.post({ secret: 'x' }, as('Kim@example.com')), 403, 'forbidden');
  expect([(await other.get(`/secrets/${made.id}/status`, kim)).status, (await other.revoke(made)).status]).toEqual([
    404, 204,
  ]);
  expect((await unblock('Kim@example.com')).status).toBe(204);
  await expect.poll(async () => (await other.post({ secret: 'x' }, kim)).status).toBe(201);
});

test('a blocked reader gets no PIN and no new view, whatever the spelling, and is told only with the right code', async () => {
  const made = await send(as('ci'), { reader_email: 'P.at+x@example.com', max_views: 2 });
  const pat = await signIn('p.at+x@example.com');
  const key = newKey();
  expect((await server.read(made, { ...pat, ...key })).status).toBe(200);
  await block('pat@example.com');
  expectProblem(await server.read(made, pat), 403, 'forbidden');
  expectProblem(await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code }), 403, 'forbidden');
  expectProblem(await server.read({ ...made, code: WRONG_CODE }, pat), 404, 'not_found');
  expect([(await server.read(made, key)).status, (await server.status(made)).views]).toEqual([200, 1]);
});

test.each([
  ['themselves', 'root', 403],
  ['a domain', '@example.com', 400],
  ['everyone', '*', 400],
  ['an entry of ADMINS', 'key:ci', 400],
  ['a wildcard', '*@example.com', 400],
  ['nothing', ' ', 400],
])("an admin can't block %s", async (_, name, status) => {
  expect((await block(name)).status).toBe(status);
});

test('a create tells the ways by which its reader can prove the address', async () => {
  const waysFor = async (reader_email) => (await send(as('ci'), { reader_email })).ways;
  expect(await Promise.all(['kim@example.com', 'kim@exmaple.com', null].map(waysFor))).toEqual([
    ['pin', 'sign_in'],
    ['sign_in'],
    undefined,
  ]);
});
