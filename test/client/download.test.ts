import { randomBytes, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { reveal } from '../../src/client/operations/read.ts';
import { rateMeter } from '../../src/protocol/rate.ts';
import { behindNginx } from '../support/nginx.ts';
import { forward, newHttpServer } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newLine } from './line.ts';

const database = await newDatabase();
const server = await newServer(database, { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '1GiB' });
const client = createClient(server.address);
const storeless = createClient((await newServer(await newDatabase())).address);
const bytes = randomBytes(3_000_000);
const small = bytes.subarray(0, 400_000);
const via = (address, url) => url.replace(server.address, address);

describe.each([false, true])('end to end: %s', (end_to_end) => {
  test.each([
    ['a secret', small, storeless],
    ['an upload', bytes, client],
  ])(
    '%s goes on from its last byte, on one view, and counts as arrived only once confirmed',
    async (_, secret, client) => {
      const made = await client.create({
        secret,
        filename: "clé 'x'.bin",
        passphrase: 'words',
        max_views: 2,
        end_to_end,
      });
      const line = await newLine({ address: made.url });
      line.cutAfter.down = [5000, 100_000, 100_000];
      const reports = [];
      const download = await client.download(line.link(made.url), {
        passphrase: 'words',
        onProgress: (now) => reports.push(now),
      });
      expect(download).toMatchObject({ filename: "clé 'x'.bin", size: secret.length });
      expect((await buffer(download.stream)).equals(secret)).toBe(true);
      expect(line.cuts).toBe(3);
      expect(reports.some(({ reconnecting }) => reconnecting)).toBe(true);
      expect(reports.at(-1)).toEqual({ bytes: reports.at(-1).total, total: expect.any(Number), reconnecting: false });
      expect(await client.status(made)).toMatchObject({ views: 1, received: 0 });
      await download.confirm();
      expect(await client.status(made)).toMatchObject({ views: 1, received: 1 });
    },
  );

  test('a download that is revoked on its way fails as that, and not as damaged', async () => {
    const made = await client.create({ secret: bytes, end_to_end });
    const line = await newLine(server);
    line.holdAfter.down = 300_000;
    const { stream } = await client.download(line.link(made.url));
    await server.revoke(made);
    line.cut();
    line.release();
    await expect(buffer(stream)).rejects.toMatchObject({
      code: 'not_found',
      message: expect.stringMatching(/was interrupted/),
    });
  });
});

test.skipIf(!tool('nginx'))(
  'behind nginx, a broken download puts under a tenth more on the line than its size',
  async () => {
    const made = await client.create({ secret: bytes, end_to_end: true });
    const line = await newLine(await behindNginx(server));
    line.cutAfter.down = [2_000_000];
    const { stream } = await client.download(line.link(made.url));
    expect((await buffer(stream)).equals(bytes)).toBe(true);
    expect([line.cuts, line.passed.down < 1.1 * bytes.length]).toEqual([1, true]);
  },
);

test('with a fetch that holds all that is unread, a download that is outrun hangs up, and goes on in silence', async () => {
  const made = await client.create({ secret: bytes, end_to_end: true });
  const signals = [];
  function send(url, init) {
    signals.push(init.signal);
    return fetch(url, init);
  }
  const reports = [];
  const connection = { url: server.address, retryForMs: 0, fetch: send, maxUnreadBytes: 500_000 };
  const { chunks } = await reveal(connection, made, { onProgress: (now) => reports.push(now) });
  await expect.poll(() => signals[0].aborted).toBe(true);
  expect((await buffer(chunks)).equals(bytes)).toBe(true);
  expect(signals.length).toBeGreaterThan(1);
  expect(reports.filter(({ reconnecting }) => reconnecting)).toEqual([]);
  expect((await client.status(made)).views).toBe(1);
});

test('the time for retries counts from the last progress', async () => {
  const line = await newLine(server);
  // Each cut costs a wait of 200 ms, so together they are twice what is allowed.
  line.cutAfter.down = Array(7).fill(50_000);
  const hasty = createClient({ retryForMs: 700 });
  const read = await hasty.read(line.link((await client.create({ secret: small })).url));
  expect([line.cuts, small.equals(read.bytes)]).toEqual([7, true]);
});

test('read confirms only once it has all, and a confirmation that fails is no error', async () => {
  const made = await client.create({ secret: small, max_views: 3 });
  const line = await newLine(server);
  line.cutAfter.down = [200_000];
  await expect(createClient({ retryForMs: 0 }).read(line.link(made.url))).rejects.toMatchObject({ code: 'network' });
  expect(await client.status(made)).toMatchObject({ views: 1, received: 0 });
  await client.read(made);
  expect(await client.status(made)).toMatchObject({ views: 2, received: 1 });

  const deaf = await newHttpServer((request, response) => {
    if (request.url.endsWith('/received')) response.writeHead(500).end();
    else forward(request, response, server.address + request.url);
  });
  expect((await client.read(via(deaf, made.url))).bytes).toHaveLength(small.length);
});

test('read spends nothing on a file that is too large for memory', async () => {
  const made = await client.create({ secret: bytes });
  await expect(client.read(made)).rejects.toMatchObject({ code: 'download_required', size: bytes.length });
  expect((await client.status(made)).views).toBe(0);
});

test('a cancelled or aborted download closes its connection, and its key repeats it', async () => {
  const made = await client.create({ secret: bytes, end_to_end: true });
  const idempotencyKey = randomUUID();
  let open = 0;
  const stalling = await newHttpServer((request, response) => {
    open++;
    response.on('close', () => open--);
    const write = response.write.bind(response);
    let sent = 0;
    response.write = (chunk) => {
      if (sent < 300_000) write(chunk);
      sent += chunk.length;
    };
    response.end = () => {};
    forward(request, response, server.address + request.url);
  });
  await (await client.download(via(stalling, made.url), { idempotencyKey })).stream.cancel();
  const stopper = new AbortController();
  const reading = buffer(
    (await client.download(via(stalling, made.url), { idempotencyKey, signal: stopper.signal })).stream,
  );
  stopper.abort();
  await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  await expect.poll(() => open).toBe(0);
  expect((await buffer((await client.download(made, { idempotencyKey })).stream)).equals(bytes)).toBe(true);
});

/** Gives each request the next of these answers. */
async function scripted(...answers) {
  const address = await newHttpServer((_, response) => {
    const [status, headers, body] = answers.shift() ?? [404, {}, ''];
    response.writeHead(status, headers).write(body);
    response.end();
  });
  return `${address}/s/${randomUUID()}#${'a'.repeat(24)}`;
}
const start = [200, { 'readonce-content': 'text', 'readonce-size': 6 }, 'abc'];
const rest = (range, body, kind = 'text') => [
  206,
  { 'readonce-content': kind, 'content-range': `bytes ${range}` },
  body,
];

test.each([
  ['the rest', rest('3-5/6', 'def')],
  ['all of it again', [200, { 'readonce-content': 'text', 'content-length': 6 }, 'abcdef']],
])('an answer that a proxy ends early is not taken for whole, and the next may bring %s', async (_, next) => {
  expect((await client.read(await scripted(start, next))).text).toBe('abcdef');
});

test.each([
  ['leaves a gap', rest('4-5/6', 'ef')],
  ['has another size', rest('3-6/7', 'def')],
  ['is of another kind', rest('3-5/6', 'def', 'file')],
  ['is JSON', [200, {}, '{"secret":"abcdef"}']],
  ['is too long', rest('3-5/6', 'defg')],
])('a second answer that %s is refused', async (_, next) => {
  await expect(client.read(await scripted(start, next))).rejects.toMatchObject({ code: 'unexpected_answer' });
});

test('the rate follows the line, and says nothing at first or while reconnecting', () => {
  let now = 0;
  const meter = rateMeter(() => now);
  const at = (seconds, bytes, reconnecting = false) => {
    now = seconds * 1000;
    return meter({ bytes, total: 10_000, reconnecting });
  };
  expect([at(0, 0), at(0.1, 900), at(1, 1000)]).toEqual([
    undefined,
    undefined,
    { bytesPerSecond: 1000, secondsLeft: 9 },
  ]);
  expect(at(11, 2000)).toEqual({ bytesPerSecond: 100, secondsLeft: 80 });
  expect([at(12, 2000, true), at(60, 2000), at(61, 4000)?.bytesPerSecond]).toEqual([undefined, undefined, 2000]);
});
