// One heavy client beside others. Clients differ by X-Forwarded-For.
import { once } from 'node:events';
import http from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CODE_COSTS, PASSPHRASE_COST } from '../../src/crypto/argon2.ts';
import { Busy, createCapacity } from '../../src/limits/capacity.ts';
import { createHashQueue } from '../../src/limits/hash-queue.ts';
import { newKey, repeat } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { MIB, newUpload, putFile, streaming } from '../support/uploads.ts';

const database = await newDatabase();
const SETTINGS = { FILE_STORE: newFolder(), TRUSTED_PROXIES: '127.0.0.1' };
const NEVER = 3_600_000;
const [HEAVY, LIGHT, THIRD] = repeat(3, (index) => ({ 'x-forwarded-for': `192.0.2.${index + 1}` }));
const nodeWith = (limits, settings) =>
  newServer(database, { ...SETTINGS, ...settings }, { stallMs: NEVER, drainMs: 0, ...limits });

/** Starts a download and reads nothing. `finish` reads the rest, and returns whether it was complete. */
async function pausedDownload({ address }, { id, code }, headers) {
  const request = http.get(`${address}/secrets/${id}?code=${code}`, { headers, agent: false });
  onTestFinished(() => request.destroy());
  const [answer] = await once(request, 'response');
  answer.on('error', () => {});
  const closed = new Promise((resolve) => answer.on('close', () => resolve(answer.complete)));
  return { status: answer.statusCode, finish: () => answer.resume() && closed };
}

function unfinishedBody(node, method, path, headers, bytes) {
  const { request, answer } = node.begin(method, path, { 'content-length': 5 * MIB, ...headers });
  answer.catch(() => {});
  request.write(Buffer.alloc(bytes, ' '));
  onTestFinished(() => request.destroy());
}

describe('a capacity', () => {
  const fill = (capacity, client) => repeat(200, () => capacity.take(client)).filter(Boolean).length;

  test('gives each client three quarters of what the others leave', () => {
    const capacity = createCapacity(32);
    expect([...'abcde'].map((client) => fill(capacity, client))).toEqual([24, 6, 1, 1, 0]);
    capacity.give('a', 24);
    expect([capacity.used(), fill(capacity, 'e')]).toEqual([8, 18]);
  });

  test('never passes its total, and has room for a newcomer whatever one other client does', () => {
    const step = fc.record({ client: fc.constantFrom('a', 'b', 'c'), gives: fc.boolean() });
    const property = fc.property(fc.integer({ min: 2, max: 40 }), fc.array(step, { size: 'large' }), (total, steps) => {
      const capacity = createCapacity(total);
      const held = { a: 0, b: 0, c: 0 };
      for (const { client, gives } of steps) {
        if (gives && held[client] > 0) {
          capacity.give(client);
          held[client]--;
          continue;
        }
        const mustFit = held[client] === 0 && Object.values(held).filter(Boolean).length <= 1;
        const fitted = capacity.take(client);
        if (fitted) held[client]++;
        expect(fitted || !mustFit).toBe(true);
        expect(capacity.used()).toBe(held.a + held.b + held.c);
        expect(capacity.used()).toBeLessThanOrEqual(total);
      }
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('hashes', () => {
  function queueOf(waiting) {
    const order = [];
    const queue = createHashQueue(
      async (name) => order.push(name),
      { running: 1, waiting },
      () => false,
    );
    const hash = (name) =>
      queue
        .for({ client: name[0], gone: () => false, timings: {} })(name, CODE_COSTS.standard)
        .then(
          () => [],
          (error) => (error instanceof Busy ? name : error),
        );
    return async (names) => ({ refused: (await Promise.all(names.split(' ').map(hash))).flat(), order });
  }

  test('are taken from the waiting clients in turn', async () => {
    expect((await queueOf(9)('a1 a2 a3 a4 b1 b2 c1')).order.join(' ')).toBe('a1 a2 b1 c1 a3 b2 a4');
  });

  test('a client that has filled its share of the queue leaves places for the next', async () => {
    expect((await queueOf(4)('a1 a2 a3 a4 a5 a6 b1 b2 b3')).refused).toEqual(['a5', 'a6', 'b2', 'b3']);
  });

  test("aren't computed for a client that has left", async () => {
    const hash = vi.fn();
    const queue = createHashQueue(hash, { running: 1, waiting: 4 }, () => false);
    await expect(queue.for({ gone: () => true, timings: {} })('x', CODE_COSTS.standard)).rejects.toThrow();
    expect([hash.mock.calls, queue.running()]).toEqual([[], 0]);
  });

  test.each([
    ['passphrases', false, 2, 2],
    ['passphrases', true, 2, 1],
    ['passphrases', true, 1, 1],
    ['codes', true, 2, 2],
  ])('of %s, with memory high: %s and a limit of %i, run %i at once', async (kind, high, running, expected) => {
    let atOnce = 0;
    async function count() {
      const seen = ++atOnce;
      await nextTurn();
      atOnce--;
      return seen;
    }
    const hash = createHashQueue(count, { running, waiting: 9 }, () => high).for({ gone: () => false, timings: {} });
    const cost = kind === 'codes' ? CODE_COSTS.standard : PASSPHRASE_COST;
    expect(Math.max(...(await Promise.all(repeat(6, () => hash('x', cost)))))).toBe(expected);
  });

  test("another client gets into a queue that one client's passphrases have filled", async () => {
    const node = await nodeWith({ hashesRunning: 0, hashesWaiting: 4 }, { CODE_COST: 'standard' });
    const body = { secret: 'x', passphrase: 'words' };
    for (const _ of 'abc') node.post(body, HEAVY).catch(() => {});
    await expect.poll(node.services.secrets.hashes.waiting).toBe(3);
    expectProblem(await node.post(body, HEAVY), 503, 'unavailable', /busy/);
    node.post(body, LIGHT).catch(() => {});
    await expect.poll(node.services.secrets.hashes.waiting).toBe(4);
  });
});

describe('download slots', async () => {
  const sender = await nodeWith();
  // This is more than the sockets' buffers hold, so that a paused download keeps its slot.
  const large = await putFile(sender, Buffer.alloc(24 * MIB), '?max_views=100');
  const small = await putFile(sender, Buffer.alloc(MIB), '?max_views=100');
  const start = (node, who) => pausedDownload(node, large, { ...who, ...streaming() });
  const readSmall = (node, who) => node.read(small, { ...who, ...streaming() });

  test("a heavy client leaves one for another's read, and no download is cut off to make room", async () => {
    const node = await nodeWith({ transfers: 4 });
    const running = [await start(node, HEAVY), await start(node, HEAVY), await start(node, HEAVY)];
    expectProblem(await readSmall(node, HEAVY), 503, 'unavailable', /busy/);
    expect((await readSmall(node, LIGHT)).bytes).toHaveLength(MIB);

    await expect.poll(node.services.allowances.slots.download.used).toBe(3);
    running.push(await start(node, LIGHT));
    expectProblem(await readSmall(node, THIRD), 503, 'unavailable', /busy/);
    expect((await database.row(small)).views).toBe(1);
    expect(await Promise.all(running.map(({ finish }) => finish()))).toEqual([true, true, true, true]);
  });
});

test('a lone client gets 24 of the 32 upload slots, and another client can still upload', async () => {
  const node = await nodeWith();
  for (let count = 0; count < 26; count++) unfinishedBody(node, 'PUT', '/files/a', HEAVY, 1);
  await expect.poll(() => node.lines.filter(({ status }) => status === 503)).toHaveLength(2);
  expect(node.services.allowances.slots.upload.used()).toBe(24);
  expect((await node.call('PUT', '/files/a', 'x', LIGHT)).status).toBe(201);
  expect((await node.read(await node.create(undefined, HEAVY), HEAVY)).status).toBe(200);
});

describe('body bytes', () => {
  const post = async (node, who, bytes) => (await node.post({ secret: 'x'.repeat(bytes) }, who)).status;

  test("are a third while memory is high, and another client's secret still passes", async () => {
    const node = await nodeWith({ bodyBytes: 6 * MIB, highMemoryBytes: 0 });
    unfinishedBody(node, 'POST', '/secrets', HEAVY, 3 * MIB);
    await expect.poll(node.services.allowances.bodyBytes).toBe(3 * MIB);
    expect([await post(node, HEAVY, MIB / 4), await post(node, LIGHT, MIB / 4)]).toEqual([503, 201]);
  });

  test("a client that holds many can't keep out another's secret of more than what is left", async () => {
    const node = await nodeWith({ bodyBytes: 4 * MIB });
    for (const _ of 'abc') unfinishedBody(node, 'POST', '/secrets', HEAVY, MIB);
    await expect.poll(node.services.allowances.bodyBytes).toBe(3 * MIB);
    expect([await post(node, HEAVY, MIB / 2), await post(node, HEAVY, 10)]).toEqual([503, 201]);
    expect(await post(node, LIGHT, 2 * MIB)).toBe(201);
  });

  test('one body at a time may be larger than the limit, and it leaves room for several others', async () => {
    const node = await nodeWith({ bodyBytes: 4 * MIB });
    expect(await post(node, LIGHT, 5 * MIB)).toBe(201);
    unfinishedBody(node, 'POST', '/secrets', HEAVY, 4.5 * MIB);
    unfinishedBody(node, 'POST', '/secrets', THIRD, MIB / 2);
    await expect.poll(node.services.allowances.bodyBytes).toBe(2.5 * MIB + 65_536);
    expect(await post(node, LIGHT, MIB)).toBe(201);
    await expect.poll(() => post(node, LIGHT, 5 * MIB)).toBe(503);
  });

  test("a response whose view is spent isn't cut off to make room", async () => {
    const node = await nodeWith({ bodyBytes: 10 * MIB });
    // Escaped, this is far more than the kernel buffers.
    const made = await node.create({ secret: '\x01'.repeat(5 * MIB), max_views: 2 });
    const paused = [];
    for (const who of [HEAVY, LIGHT]) paused.push(await pausedDownload(node, made, { ...who, ...newKey() }));
    expect(await post(node, THIRD, MIB)).toBe(503);
    expect(await Promise.all(paused.map(({ finish }) => finish()))).toEqual([true, true]);
  });
});

test.each(['memory', 'postgres'])('PATCHes past a rate limit in %s cost no more statements', async (store) => {
  const node = await nodeWith({}, { RATE_LIMIT: '2/1h', RATE_LIMIT_STORE: store });
  const upload = await newUpload(node, MIB, LIGHT);
  const piece = Buffer.alloc(65_536);
  const wrong = async () => (await upload.patch(7, piece, HEAVY)).status;
  expect([await wrong(), await wrong(), await wrong(), await wrong()]).toEqual([409, 409, 429, 429]);

  const run = vi.spyOn(node.services.secrets.db, 'run');
  expect([await wrong(), (await upload.patch(0, 'x', HEAVY)).status]).toEqual([429, 429]);
  // The start's sweep may still be sending statements of its own.
  const sent = () => run.mock.calls.filter(([{ strings }]) => /and key_hash =|into rate_limits/.test(strings.join()));
  expect(sent()).toHaveLength(0);
  expect((await upload.patch(0, piece, LIGHT)).status).toBe(204);
  expect(sent()).toHaveLength(1);
});
