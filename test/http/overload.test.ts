import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { api, newKey, received, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newProcess, newServer } from '../support/setup.ts';

const MiB = 1024 * 1024;
const database = await newDatabase();
const text = (bytes) => ({ secret: 'x'.repeat(bytes) });
const stalledUpload = (server, bytes) =>
  server.connect(`POST /secrets HTTP/1.1\r\nHost: x\r\nContent-Length: ${10 * MiB}\r\n\r\n${' '.repeat(bytes)}`);

test('a burst of 32 at standard cost just queues', async () => {
  const server = await newServer(database, { CODE_COST: 'standard' });
  const secrets = await Promise.all(repeat(32, () => server.create()));
  expect(statuses(await Promise.all(secrets.map((made) => server.read(made))))).toEqual(repeat(32, () => 200));
});

test('past the hash queue, readers get 503 and spend nothing', async () => {
  const made = await (await newServer(database, { CODE_COST: 'standard' })).create();
  const server = await newServer(database, {}, { hashesRunning: 0, hashesWaiting: 4, drainMs: 0 });
  repeat(3, () => server.connect(`GET /secrets/${made.id}?code=${made.code} HTTP/1.1\r\nHost: x\r\n\r\n`));
  await expect.poll(server.services.secrets.hashes.waiting).toBe(3);
  expectProblem(await server.read(made), 503, 'unavailable', /busy/);
  expect((await database.row(made)).views).toBe(0);
});

test('past the bytes in flight, large creates and reads get 503 and spend nothing, and small ones pass', async () => {
  const server = await newServer(database, {}, { bodyBytes: 2 * MiB, stallMs: 600_000 });
  const made = await server.create(text(MiB));
  const holder = stalledUpload(server, MiB);
  await expect.poll(server.services.allowances.bodyBytes).toBe(MiB);
  expectProblem(await server.post(text(MiB)), 503, 'unavailable');
  expectProblem(await server.read(made), 503, 'unavailable');
  expect((await server.read(await server.create())).status).toBe(200);
  holder.destroy();
  await expect.poll(server.services.allowances.bodyBytes).toBe(0);
  expect((await server.read(made)).status).toBe(200);
});

test('announcing a large body holds nothing', async () => {
  const server = await newServer(database, {}, { bodyBytes: MiB });
  const idlers = repeat(20, () => stalledUpload(server, 1));
  await expect.poll(server.services.allowances.requests).toBe(20);
  expect((await server.post(text(MiB / 2))).status).toBe(201);
  for (const socket of idlers) socket.destroy();
});

test('stalled headers and a stalled body time out', async () => {
  const server = await newServer(database, {}, { stallMs: 100, headersMs: 1000 });
  const headers = server.connect('GET /healthz HTTP/1.1\r\n');
  const body = stalledUpload(server, 10);
  const told = await Promise.all([headers, body.once('data', () => body.end())].map(received));
  expect(told).toEqual([expect.stringMatching(/took too long/), expect.stringMatching(/stopped arriving/)]);
  expect(server.services.allowances.bodyBytes()).toBe(0);
});

test('a reader who stops reading is cut off, and can ask again with the key', async () => {
  const server = await newServer(database, {}, { stallMs: 50 });
  const patient = await newServer(database);
  // Escaped, this is far more than the kernel buffers.
  const made = await patient.create({ secret: '\x01'.repeat(5 * MiB) });
  const key = newKey();
  const head = `GET /secrets/${made.id}?code=${made.code} HTTP/1.1\r\nHost: x\r\nIdempotency-Key: ${key['idempotency-key']}`;
  const socket = server.connect(`${head}\r\n\r\n`).pause();
  await expect.poll(() => server.lines.at(-1).cause).toMatch(/cut off/);
  expect(server.services.allowances.bodyBytes()).toBe(0);
  socket.destroy();
  expect((await patient.read(made, key)).json.secret).toHaveLength(5 * MiB);
});

test.runIf(process.platform === 'linux')(
  '120 heavy creates at once stay under 512 MB, with /healthz answering',
  async () => {
    const running = newProcess({ DATABASE_URL: database.url, CODE_COST: 'standard' });
    const server = api(await running.listening);
    const large = Buffer.from(JSON.stringify(text(10 * MiB)));
    const before = await database.count();
    let done = false;
    // A refused client may be cut off while it is still sending.
    const send = (index) =>
      server.post(index % 2 ? large : { secret: 'x', passphrase: 'words' }).catch(() => ({ status: 503 }));
    const flood = Promise.all(repeat(120, send)).finally(() => {
      done = true;
    });
    await expect
      .poll(async () => (await server.get('/healthz')).status !== 200 || done, { timeout: 100_000 })
      .toBe(true);
    expect(done).toBe(true);

    const answers = await flood;
    const stored = answers.filter(({ status }) => status === 201).length;
    expect([...new Set(statuses(answers))]).toEqual([201, 503]);
    expect(stored).toBeGreaterThanOrEqual(60);
    expect(await database.count()).toBeGreaterThanOrEqual(before + stored);
    const [, peakKiB] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${running.child.pid}/status`, 'utf8'));
    expect(peakKiB * 1024).toBeLessThan(512e6);
  },
);
