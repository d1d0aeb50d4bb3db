// One heavy client beside others. Clients differ by X-Forwarded-For.
import { once } from 'node:events';
import http from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CODE_COSTS, PASSPHRASE_COST } from '../../src/crypto/argon2.ts';
import { createHashQueue } from '../../src/limits/hash-queue.ts';
import { Busy } from '../../src/secrets/caller.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { MIB, newUpload, putFile, streaming } from '../support/uploads.ts';

const database = await newDatabase();
const SETTINGS = { FILE_STORE: newFolder(), TRUSTED_PROXIES: '127.0.0.1' };
const NEVER = 3_600_000;
const [HEAVY, LIGHT, THIRD] = repeat(3, (index) => ({ 'x-forwarded-for': `192.0.2.${index + 1}` }));
const nodeWith = (limits, settings) =>
  newServer(database, { ...SETTINGS, ...settings }, { lagMs: NEVER, stallMs: NEVER, drainMs: 0, ...limits });
const cutOff = ({ lines }) => lines.filter(({ cause }) => /cut off \(crowded\)|was evicted/.test(cause)).length;

/** Starts a download and reads nothing. `finish` reads the rest, and returns whether it was complete. */
async function pausedDownload({ address }, { id, code }, headers) {
  const request = http.get(`${address}/secrets/${id}?code=${code}`, { headers, agent: false });
  onTestFinished(() => request.destroy());
  const [answer] = await once(request, 'response');
  answer.on('error', () => {});
  const closed = new Promise((resolve) => answer.on('close', () => resolve(answer.complete)));
  return { status: answer.statusCode, leave: () => request.destroy(), finish: () => answer.resume() && closed };
}

function unfinishedBody(node, method, path, headers, bytes) {
  const { request, answer } = node.begin(method, path, { 'content-length': 5 * MIB, ...headers });
  answer.catch(() => {});
  request.write(Buffer.alloc(bytes, ' '));
  onTestFinished(() => request.destroy());
}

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

  test('a full queue refuses the client with the most waiting, newest first', async () => {
    expect((await queueOf(4)('a1 a2 a3 a4 a5 a6 b1 b2 b3')).refused).toEqual(['a4', 'a5', 'a6', 'b3']);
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

  test("a password gets into a queue that one client's passphrases have filled", async () => {
    const node = await nodeWith({ hashesRunning: 0, hashesWaiting: 3 }, { CODE_COST: 'standard' });
    const answered = [];
    const create = (who, body) => node.post(body, who).then(({ status }) => answered.push([who, status]), String);
    for (const _ of 'abcd') create(HEAVY, { secret: 'x', passphrase: 'words' });
    await expect.poll(() => answered.length).toBeGreaterThan(0);
    await expect.poll(node.services.secrets.hashes.waiting).toBe(3);
    const before = answered.length;
    create(LIGHT, { secret: 'a password' });
    await expect.poll(() => answered.length).toBeGreaterThan(before);
    expect(answered).toEqual(repeat(answered.length, () => [HEAVY, 503]));
  });
});

describe('download slots', async () => {
  const sender = await nodeWith();
  // This is more than the sockets' buffers hold, so that a paused download keeps its slot.
  const large = await putFile(sender, Buffer.alloc(24 * MIB), '?max_views=100');
  const small = await putFile(sender, Buffer.alloc(MIB), '?max_views=100');
  const start = (node, who, key = streaming()) => pausedDownload(node, large, { ...who, ...key });
  const readSmall = (node, who) => node.read(small, { ...who, ...streaming() });

  test("one client may have them all, and then gives its newest to another's read", async () => {
    const node = await nodeWith({ transfers: 3 });
    const heavy = [await start(node, HEAVY), await start(node, HEAVY), await start(node, HEAVY)];
    expectProblem(await readSmall(node, HEAVY), 503, 'unavailable', /busy/);
    expect((await readSmall(node, LIGHT)).bytes).toHaveLength(MIB);
    expect(await Promise.all(heavy.map(({ finish }) => finish()))).toEqual([true, true, false]);
  });

  test("a client's only download is never cut off for another, however slow it is", async () => {
    const node = await nodeWith({ transfers: 2, lagMs: 0, slotWaitMs: 1 });
    const key = streaming();
    (await start(sender, THIRD, key)).leave();
    const slow = [await start(node, LIGHT), await start(node, HEAVY)];
    const refused = [readSmall(node, HEAVY), readSmall(node, THIRD), start(node, THIRD, { ...key, range: 'bytes=9-' })];
    expect(statuses(await Promise.all(refused))).toEqual([503, 503, 503]);
    expect(await Promise.all(slow.map(({ finish }) => finish()))).toEqual([true, true]);
  });

  test('among equals, a slow download gives way to a read that has spent its view, and not to a new one', async () => {
    const node = await nodeWith({ transfers: 2, lagMs: 0 });
    const key = streaming();
    const first = await start(node, HEAVY, key);
    await start(node, HEAVY);
    expect([(await readSmall(node, HEAVY)).status, cutOff(node)]).toEqual([503, 0]);
    expect((await start(node, HEAVY, { ...key, range: 'bytes=9-' })).status).toBe(206);
    expect(await first.finish()).toBe(true);
  });

  test('a read that has spent its view waits, and gets the next slot that comes free', async () => {
    const node = await nodeWith({ transfers: 1, slotWaitMs: NEVER });
    const key = streaming();
    (await start(sender, LIGHT, key)).leave();
    const running = await start(node, HEAVY);
    const resumed = start(node, LIGHT, key);
    await expect.poll(node.services.transfers.download.waiting).toBe(1);
    running.leave();
    expect([(await resumed).status, (await readSmall(node, HEAVY)).status]).toEqual([200, 503]);
    expect(await (await resumed).finish()).toBe(true);
  });
});

describe('upload slots', () => {
  const put = (node, who) => node.call('PUT', '/files/a', 'x', who);

  test('there are exactly 32, and a client that has them all gives one to another', async () => {
    const node = await nodeWith();
    for (let count = 0; count < 34; count++) unfinishedBody(node, 'PUT', '/files/a', HEAVY, 1);
    await expect.poll(() => node.lines.filter(({ status }) => status === 503)).toHaveLength(2);
    expect(node.services.transfers.upload.requests()).toBe(32);
    await expect.poll(async () => (await put(node, LIGHT)).status).toBe(201);
    await expect.poll(() => cutOff(node)).toBe(1);
  });

  test("a heavy client doesn't get the slot of another's slow upload", async () => {
    const node = await nodeWith({ transfers: 3, lagMs: 0 });
    const { take } = node.services.transfers.upload;
    const cut = vi.fn();
    const transfer = (await take({ client: 'light' })).transfer('upload', cut);
    onTestFinished(transfer.end);
    for (const _ of 'ab') await take({ client: 'heavy' });
    await expect(take({ client: 'heavy' })).rejects.toThrow(Busy);
    expect(cut).not.toHaveBeenCalled();
  });
});

describe('body bytes', () => {
  test('are a third while memory is high, and a password still passes', async () => {
    const node = await nodeWith({ bodyBytes: 3 * MIB, highMemoryBytes: 0 });
    unfinishedBody(node, 'POST', '/secrets', HEAVY, MIB);
    await expect.poll(node.services.budget.bytes).toBe(MIB);
    const post = async (bytes) => (await node.post({ secret: 'x'.repeat(bytes) }, LIGHT)).status;
    expect([await post(MIB / 2), await post(10)]).toEqual([503, 201]);
  });

  test("a client whose bodies fill the budget gives way to another's, and not to its own", async () => {
    const node = await nodeWith({ bodyBytes: 2 * MIB });
    for (const _ of 'ab') unfinishedBody(node, 'POST', '/secrets', HEAVY, MIB);
    await expect.poll(node.services.budget.bytes).toBe(2 * MIB);
    const body = { secret: 'x'.repeat(MIB / 2) };
    expect([(await node.post(body, HEAVY)).status, cutOff(node)]).toEqual([503, 0]);
    expect([(await node.post(body, LIGHT)).status, cutOff(node)]).toEqual([201, 1]);
  });

  test.each([
    ['gives way if it can be repeated', newKey, 201],
    ["stays if it can't, since its secret would be lost", () => ({}), 503],
  ])("a heavy client's download %s", async (_, key, status) => {
    const node = await nodeWith({ bodyBytes: 10 * MIB });
    // Escaped, this is far more than the kernel buffers.
    const made = await node.create({ secret: '\x01'.repeat(5 * MIB), max_views: 2 });
    for (const _ of 'ab') expect((await pausedDownload(node, made, { ...HEAVY, ...key() })).status).toBe(200);
    expect((await node.post({ secret: 'x'.repeat(MIB) }, LIGHT)).status).toBe(status);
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
