// The typed client doesn't lose a view that it may have spent.
import { randomBytes, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { freePort } from '../support/ports.ts';
import { forward, newHttpServer } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { newLine } from './line.ts';

const database = await newDatabase();
const server = await newServer(database, { FILE_STORE: newFolder() });
const client = createClient(server.address);
const bytes = randomBytes(1_500_000);

const problem = (status, error, detail, headers) => Response.json({ error, detail }, { status, headers });
const storeIsAway = () => problem(503, 'unavailable', 'The file store is unavailable.');
const tooMany = () => problem(429, 'rate_limited', 'Too many requests.', { 'retry-after': '400' });

afterEach(() => vi.restoreAllMocks());

/** Cuts a download, and answers its tries with `refuse` for so many seconds, on a clock that skips each wait. */
async function downloadThroughOutage(seconds, refuse, options) {
  const made = await client.create({ secret: bytes, filename: 'a.bin' });
  const line = await newLine(server);
  line.cutAfter.down = [700_000];
  const { now } = Date;
  const { setTimeout: after } = globalThis;
  let skipped = 0;
  let refused = false;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + skipped);
  vi.spyOn(globalThis, 'setTimeout').mockImplementation((run, ms, ...rest) => {
    if (!refused || run.name !== 'wake') return after(run, ms, ...rest);
    skipped += ms;
    return after(run, 0);
  });
  async function send(url, init) {
    refused = url.includes('offset=') && skipped < seconds * 1000;
    return refused ? refuse() : fetch(url, init);
  }
  const { stream } = await createClient({ fetch: send, ...options }).download(line.link(made.url));
  return { made, result: await buffer(stream).catch((error) => error) };
}

test.each([
  ['a file store that is away for four minutes', 240, storeIsAway],
  ['a Retry-After that ends after the five minutes', 400, tooMany],
])('a download outlasts %s', async (_, seconds, refuse) => {
  expect((await downloadThroughOutage(seconds, refuse)).result.equals(bytes)).toBe(true);
});

test.each([
  ['after five minutes', 400, {}],
  ['after retryForMs, if that is given', 20, { retryForMs: 10_000 }],
])('it gives up %s, and hands over a key that resumes the read', async (_, seconds, options) => {
  const { made, result: error } = await downloadThroughOutage(seconds, storeIsAway, options);
  vi.restoreAllMocks();
  expect(error).toMatchObject({ code: 'unavailable', mayHaveSpent: true, message: 'The file store is unavailable.' });
  expect(inspect(error) + JSON.stringify(error)).not.toContain(error.idempotencyKey);

  await expect(client.download(made.url)).rejects.toMatchObject({ code: 'not_found', mayHaveSpent: false });
  const { stream } = await client.download(made.url, { idempotencyKey: error.idempotencyKey });
  expect((await buffer(stream)).equals(bytes)).toBe(true);
});

test('a lost answer may have spent the view, and a refusal or a refused connection has not', async () => {
  const made = await client.create({ secret: 'x', passphrase: 'right' });
  const once = createClient({ retryForMs: 0 });
  const line = await newLine(server);
  const nowhere = made.url.replace(server.address, `http://127.0.0.1:${await freePort()}`);
  await expect(once.read(made.url, { passphrase: 'wrong' })).rejects.toMatchObject({ mayHaveSpent: false });
  await expect(client.read(nowhere)).rejects.toMatchObject({ code: 'network', mayHaveSpent: false });

  line.cutAfter.down = [1];
  const { mayHaveSpent, idempotencyKey } = await once
    .read(line.link(made.url), { passphrase: 'right' })
    .catch((e) => e);
  expect(mayHaveSpent).toBe(true);
  await expect(client.read(nowhere, { idempotencyKey })).rejects.toMatchObject({ mayHaveSpent: true });
  expect((await client.read(made.url, { passphrase: 'right', idempotencyKey })).text).toBe('x');
});

test('a mistyped passphrase uses one attempt on a line that loses five answers', async () => {
  const made = await client.create({ secret: 'x', passphrase: 'right' });
  let lost = 0;
  async function lossy(url, init) {
    const answer = await fetch(url, init);
    if (init.body.includes('wrong') && lost++ < 5) throw new TypeError('fetch failed');
    return answer;
  }
  const reading = createClient({ fetch: lossy }).read(made.url, { passphrase: 'wrong' });
  await expect(reading).rejects.toMatchObject({ code: 'wrong_passphrase', attemptsLeft: 4 });
  expect(lost).toBe(6);
});

test('revoke works through a proxy that refuses DELETE', async () => {
  const front = await newHttpServer((request, response) => {
    if (request.method === 'DELETE') response.writeHead(403).end('Forbidden');
    else forward(request, response, server.address + request.url);
  });
  const behind = createClient(front);
  const [pending, read] = await Promise.all([client.create({ secret: 'x' }), client.create({ secret: 'x' })]);
  await client.read(read.url);
  await expect(behind.revoke({ ...pending, manage_token: 'other' })).rejects.toMatchObject({ code: 'not_found' });
  await behind.revoke(pending);
  expect((await client.status(pending)).state).toBe('revoked');
  await expect(behind.revoke(read)).rejects.toMatchObject({ code: 'already_ended', stopped: true });
});

const unavailable = (fields) => Response.json({ error: 'unavailable', detail: 'Away.', ...fields }, { status: 503 });
const anyLink = `${server.address}/s/${randomUUID()}#${'a'.repeat(24)}`;

/** Reads on a fake clock. Returns the secret or the error, and how many seconds that took. */
async function readOnFakeClock(fetch) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  try {
    const started = Date.now();
    let outcome;
    createClient({ fetch })
      .read(anyLink)
      .catch((error) => error)
      .then((result) => (outcome = { result, seconds: (Date.now() - started) / 1000 }));
    while (!outcome) await vi.advanceTimersByTimeAsync(100);
    return outcome;
  } finally {
    vi.useRealTimers();
  }
}

test.each([
  ["the server's own 503", [], unavailable, false],
  ['a 503 with may_have_spent', [], () => unavailable({ may_have_spent: true }), true],
  ['a plain 503 after one with may_have_spent', [unavailable({ may_have_spent: true })], unavailable, true],
  ["a proxy's 503", [], () => new Response('Away', { status: 503 }), true],
])('%s is retried for five minutes only if the view may be spent', async (_, first, later, mayHaveSpent) => {
  const { result, seconds } = await readOnFakeClock(async () => first.shift() ?? later());
  expect(result).toMatchObject({ code: 'unavailable', mayHaveSpent });
  expect(seconds > 290).toBe(mayHaveSpent);
});

test('a read stays connected while the node sends its claim again', async () => {
  let reveals = 0;
  async function slow(url, { signal }) {
    if (!url.includes('/reveal')) return new Response(null, { status: 204 });
    reveals++;
    await new Promise((resolve) => setTimeout(resolve, 40_000));
    signal.throwIfAborted();
    return new Response('x', { headers: { 'readonce-content': 'text' } });
  }
  expect([(await readOnFakeClock(slow)).result.text, reveals]).toEqual(['x', 1]);
});
