import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkJobTokens } from '../../src/server/operator/check/job-tokens.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newUser } from '../cli/command.ts';
import { bearer, repeat } from '../support/api.ts';
import { newJobIssuer, newSigningKey } from '../support/job-issuer.ts';
import { expectProblem, newDatabase, newServer, SERVER_KEY } from '../support/setup.ts';

const SITE = 'https://secrets.example.com';
const database = await newDatabase();
const now = () => Math.floor(Date.now() / 1000);

async function newPipeline(more = {}, subject = undefined) {
  const issuer = await newJobIssuer(SITE);
  const settings = { PUBLIC_URL: SITE, JOB_TOKENS: issuer.setting('deploy', subject), ...more };
  const server = await newServer(database, settings);
  const post = async (token = issuer.sign()) => server.post({ secret: 'x' }, bearer(await token));
  return { issuer, settings, server, post };
}

/** Returns a function that moves the monotonic clock on by some seconds. */
function newClock() {
  const real = performance.now.bind(performance);
  let ahead = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => real() + ahead);
  onTestFinished(() => spy.mockRestore());
  return (seconds) => (ahead += seconds * 1000);
}

const { issuer, server, post } = await newPipeline({ ADMINS: 'key:deploy' });

test("a job's token creates under its name, is never an admin, and makes creating need a credential", async () => {
  const job = bearer(await issuer.sign());
  const made = await server.create(undefined, job);
  expect((await server.get('/secrets', job)).json.secrets).toMatchObject([{ id: made.id, creator: 'deploy' }]);
  expectProblem(await server.get('/blocks', job), 403, 'forbidden');
  expectProblem(await server.post({ secret: 'x' }), 401, 'unauthorized');
  expect(server.lines.map(({ msg }) => msg).join()).toContain("a job's token is never an admin");
});

test("a list of audiences, a final slash, and an issuer's clock that is ahead are accepted", async () => {
  expect((await post(issuer.sign({ aud: ['other', `${SITE}/`], nbf: now() + 30 }))).status).toBe(201);
});

const unsigned = async () => `${btoa('{"alg":"none"}').replace(/=/g, '')}.${(await issuer.sign()).split('.')[1]}.`;

test.each([
  ['has expired', () => issuer.sign({ exp: now() - 1 }), /expired/],
  ['never expires', () => issuer.sign({ exp: undefined }), /no expiry/],
  ['is not valid yet', () => issuer.sign({ nbf: now() + 3000 }), /CLAIM/],
  ['is for another audience', () => issuer.sign({ aud: `${SITE}.other.example` }), /audience/],
  ['is for another subject', () => issuer.sign({ sub: 'repo:acme/app:ref:refs/heads/main2' }), /subject/],
  ['is unsigned', unsigned, /ALG_NOT_ALLOWED/],
  ['has a shared key', () => issuer.sign({}, { alg: 'HS256', privateKey: randomBytes(32) }), /ALG_NOT_ALLOWED/],
  ['has a wrong key', async () => issuer.sign({}, { ...(await newSigningKey()), kid: issuer.keys[0].kid }), /SIGNAT/],
  ['only looks like one', () => 'eyJ.eyJ.x', /INVALID/],
])('a token that %s is refused, and only the log says why', async (_, make, reason) => {
  const answer = await post(make());
  expectProblem(answer, 401, 'unauthorized', /^A job's token must be unexpired/);
  expect(server.lines.findLast((line) => line.request_id === answer.headers['x-request-id']).cause).toMatch(reason);
});

test("an issuer that isn't listed is never contacted, and a listed one can't sign for another", async () => {
  const other = await newJobIssuer(SITE);
  expectProblem(await post(other.sign()), 401, 'unauthorized');
  expect(other.requests).toEqual([]);
  const JOB_TOKENS = `${issuer.setting('a').slice(0, -1)},${other.setting('b').slice(1)}`;
  const both = await newPipeline({ JOB_TOKENS });
  expect((await server.status((await both.post(other.sign())).json)).creator).toBe('b');
  expectProblem(await both.post(other.sign({ iss: issuer.url })), 401, 'unauthorized');
});

test('a subject that ends in * is a prefix', async () => {
  const { issuer, post } = await newPipeline({}, 'repo:acme/*');
  expect((await post(issuer.sign({ sub: 'repo:acme/other:pull_request' }))).status).toBe(201);
  for (const sub of ['repo:acme-x/app', ['repo:acme/app']]) expect((await post(issuer.sign({ sub }))).status).toBe(401);
});

test("unknown key ids don't flood the issuer, a new key is found, and a withdrawn one stops working", async () => {
  const pass = newClock();
  const { issuer, post } = await newPipeline();
  const [old, next] = [issuer.keys[0], await newSigningKey('RS256')];
  const answers = await Promise.all(repeat(20, (kid) => post(issuer.sign({}, { ...old, kid: `${kid}` }))));
  expect([...new Set(answers.map(({ status }) => status)), issuer.requests.length]).toEqual([401, 2]);
  issuer.keys = [next];
  pass(11);
  expect((await post()).status).toBe(201);
  issuer.keys = [old];
  pass(601);
  expect((await post(issuer.sign({}, next))).status).toBe(401);
});

test('an issuer that is down gives 503 and fails no read, and keys that were fetched keep working', async () => {
  const pass = newClock();
  const { issuer, server, post } = await newPipeline({ API_KEYS: 'key' });
  const outage = (response) => response.destroy();
  issuer.outage = outage;
  for (const _ of 'abc') expectProblem(await post(), 503, 'unavailable', /issuer/);
  expect(issuer.requests).toHaveLength(1);
  for (const token of [await issuer.sign(), await issuer.sign({ iss: 'gateway' }), 'eyJ.eyJ.x']) {
    expect((await server.read(await server.create(undefined, bearer('key')), bearer(token))).status).toBe(200);
  }
  issuer.outage = undefined;
  pass(11);
  expect((await post()).status).toBe(201);
  issuer.outage = outage;
  pass(601);
  expect((await post()).status).toBe(201);
  expectProblem(await post(issuer.sign({}, await newSigningKey())), 503, 'unavailable');
});

test("tokens that got 503 don't count as wrong ones", async () => {
  const { issuer, post } = await newPipeline({ NAMED_API_KEYS: 'root:key', RATE_LIMIT: '1/1h' });
  issuer.outage = (response) => response.destroy();
  expect([(await post()).status, (await post()).status, (await post('key')).status]).toEqual([503, 429, 201]);
});

test('a job has a rate limit of its own, apart from a key of its name, and can be blocked', async () => {
  const keys = { NAMED_API_KEYS: 'deploy:key,root:root-key', ADMINS: 'key:root' };
  const { server, post } = await newPipeline({ ...keys, RATE_LIMIT: '1/1h' });
  expect([(await post()).status, (await post()).status, (await post('key')).status]).toEqual([201, 429, 201]);
  const JOB_TOKENS = issuer.setting('unused');
  const other = await newPipeline({ ...keys, JOB_TOKENS });
  expect((await other.server.call('POST', '/blocks', { name: 'unused' }, bearer('root-key'))).status).toBe(204);
  expectProblem(await other.post(issuer.sign()), 403, 'forbidden');
  expect((await server.get('/nothing')).status).toBe(404);
});

test('the check names an issuer that gives no keys', async () => {
  const [issuer, elsewhere] = [await newJobIssuer(SITE), await newJobIssuer(SITE)];
  const settings = { PUBLIC_URL: SITE, JOB_TOKENS: issuer.setting('deploy') };
  const operator = newUser(server, { ...settings, DATABASE_URL: database.url, SERVER_KEYS: SERVER_KEY });
  const { stdout } = await operator.readonce(['check']);
  expect(stdout).toMatch(/ok +job tokens.*audience must be https:\/\/secrets/);
  expect(stdout).not.toContain('anyone');
  for (const [change, cause] of [
    [{ configuration: { issuer: `${issuer.url}/` } }, 'spells the issuer differently'],
    [{ configuration: { jwks_uri: 'data:,{"keys":[]}' } }, "isn't HTTPS"],
    [{ outage: (response) => response.end('<html>') }, 'SyntaxError'],
    [{ outage: (response) => response.writeHead(302, { location: elsewhere.url }).end() }, 'status 302'],
  ]) {
    Object.assign(issuer, change);
    const verdict = await checkJobTokens(parseSettings(settings));
    expect(verdict).toEqual({ level: 'failure', text: expect.stringContaining(cause) });
  }
  expect(elsewhere.requests).toEqual([]);
});

const JOB = { name: 'ci', issuer: 'https://ci.example.com', subject: 'repo:acme/app:*' };

test.each([
  ...['*', 'repo:*', 'repo:acme*', 'repo::*', 'repo:*/app', 'https://*', ''].map((subject) => [
    { subject },
    /subjects/,
  ]),
  [{ issuer: 'http://ci.example.com' }, /issuers/],
  [{ name: ' ' }, /names/],
  [{ subject: undefined }, /JSON list/],
  [{ audience: 'x' }, /JSON list/],
])('an entry with %j stops the start', (change, message) => {
  const JOB_TOKENS = JSON.stringify([{ ...JOB, ...change }]);
  expect(() => parseSettings({ PUBLIC_URL: SITE, JOB_TOKENS })).toThrow(message);
});

test("JOB_TOKENS must be a list with an entry, needs PUBLIC_URL, and takes the manual's examples", () => {
  for (const JOB_TOKENS of ['[]', '{', JSON.stringify(JOB)]) {
    expect(() => parseSettings({ PUBLIC_URL: SITE, JOB_TOKENS })).toThrow(/^JOB_TOKENS must be a JSON list/);
  }
  expect(() => parseSettings({ JOB_TOKENS: JSON.stringify([JOB]) })).toThrow(/needs PUBLIC_URL/);
  const examples = readFileSync('docs/teams.md', 'utf8').match(/(?<=^JOB_TOKENS=').*(?='$)/gm);
  expect(examples.flatMap((JOB_TOKENS) => parseSettings({ PUBLIC_URL: SITE, JOB_TOKENS }).JOB_TOKENS)).toHaveLength(3);
});
