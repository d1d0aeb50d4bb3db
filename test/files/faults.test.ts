// A folder store that hangs, fills up, or won't delete.
import { execFileSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { closeSync, constants, existsSync, mkdirSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { beginPart, partName } from '../../src/crypto/parts.ts';
import { findUpload } from '../../src/files/uploads.ts';
import { createQuota } from '../../src/limits/space/quota.ts';
import { api, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer } from '../support/setup.ts';
import { MIB, newUpload, partsIn, putFile, streaming, uploaded } from '../support/uploads.ts';
import { newTmpfs } from '../support/volume.ts';

const mountable = Boolean(newTmpfs('size=1m'));

test('a part that cannot be deleted holds up only its own upload, which goes once it can', async () => {
  const FILE_STORE = newFolder();
  const database = await newDatabase();
  const server = await newServer(database, { FILE_STORE });
  await server.sweepNow();
  // More than one batch, which one failure must not end either.
  const uploads = [];
  for (let round = 0; round < 21; round++) {
    uploads.push(...(await Promise.all(repeat(10, () => uploaded(server, Buffer.from('x'))))));
  }
  const [first] = uploads.map(({ id }) => id).sort();
  const undeletable = `${dirname(partsIn(FILE_STORE, first)[0])}/${'0'.repeat(32)}-0`;
  mkdirSync(undeletable);
  const orphan = `${dirname(dirname(undeletable))}/${randomUUID()}`;
  mkdirSync(orphan);
  await database.sql`update uploads set state = 'dropped'`;

  const restarted = await newServer(database, { FILE_STORE });
  await restarted.sweepNow();
  expect([partsIn(FILE_STORE), existsSync(orphan)]).toEqual([[undeletable], false]);
  expect(await database.sql`select id from uploads where state = 'dropped'`).toEqual([{ id: first }]);
  expect(restarted.lines.at(-1)).toMatchObject({ msg: expect.stringMatching(/parts of 1 upload/), level: 'warn' });
  rmSync(undeletable, { recursive: true });
  await restarted.sweepNow();
  expect(await database.sql`select from uploads where state = 'dropped'`).toEqual([]);
});

describe('a folder that hangs', () => {
  /** Opening a named pipe blocks its thread until the other end is opened, as a call to a lost NFS server does. */
  async function hangingFile(server, folder) {
    const made = await putFile(server, Buffer.from('x'), '?max_views=9');
    const [part] = partsIn(folder);
    rmSync(part);
    execFileSync('mkfifo', [part]);
    return { made, release: () => closeSync(openSync(part, constants.O_RDWR)) };
  }

  test('fails only transfers, with 503 and the cause, and they work again when it is back', async () => {
    const FILE_STORE = newFolder();
    const database = await newDatabase();
    const settings = { FILE_STORE, CODE_COST: 'standard' };
    const patient = await newServer(database, settings);
    const server = await newServer(database, settings, { storeMs: 1500 });
    await Promise.all([patient.sweepNow(), server.sweepNow()]);
    const { made, release } = await hangingFile(patient, FILE_STORE);
    try {
      const answers = await Promise.all(repeat(6, () => server.read(made, streaming())));
      answers.push(await server.call('PUT', '/files/a', 'x'));
      for (const answer of answers) expectProblem(answer, 503, 'unavailable', /file store/);
      const causes = server.lines.filter(({ status }) => status === 503).map(({ cause }) => cause);
      expect(causes).toEqual(repeat(7, () => "file store: the folder didn't answer within 1.5 s"));
      expect(statuses([await server.read(await server.create()), await server.get('/healthz')])).toEqual([200, 200]);
      expect((await server.status(made)).views).toBe(0);
    } finally {
      release();
    }
    await expect.poll(async () => (await server.call('PUT', '/files/a', 'x')).status).toBe(201);
  });

  test("doesn't keep SIGTERM from ending the node", async () => {
    const FILE_STORE = newFolder();
    const running = newProcess({ DATABASE_URL: (await newDatabase()).url, FILE_STORE, METRICS_PORT: '0' });
    const server = api(await running.listening);
    const { made } = await hangingFile(server, FILE_STORE);
    server.read(made, streaming()).catch(() => {});
    const metrics = api(/(http:\S+)\/metrics/.exec(running.stdout)[1]);
    await expect.poll(async () => `${(await metrics.get('/metrics')).bytes}`).toContain('readonce_downloads 1');
    expect([await running.stop(), running.stdout]).toEqual([
      'SIGTERM',
      expect.stringMatching(/is hanging.*"stopped"/s),
    ]);
  });
});

describe('eight uploads of 20 MB at once, where two fit', () => {
  const FILE = randomBytes(20_000_000);
  const WAYS = {
    PUT: (server, headers) => server.call('PUT', '/files/a', FILE, headers),
    async tus(server, headers) {
      const upload = await newUpload(server, FILE.length, headers);
      // So that all have begun before the first has stored a byte.
      await expect.poll(() => server.lines.filter(({ route }) => route === '/uploads').length).toBe(8);
      for (let at = 0; at < FILE.length; at += 2 * MIB) {
        const answer = await upload.patch(at, FILE.subarray(at, at + 2 * MIB), headers);
        if (answer.status !== 204) return answer;
      }
      return server.post(upload.fields);
    },
  };
  const BOUNDS = {
    'the disk': () => ({ FILE_STORE: newTmpfs('size=60m') }),
    MAX_STORED_BYTES: () => ({ FILE_STORE: newFolder(), MAX_STORED_BYTES: '58MB' }),
  };

  test.for([
    ['PUT', 'the disk', 1],
    ['tus', 'the disk', 8],
    ['PUT', 'MAX_STORED_BYTES', 8],
    ['tus', 'MAX_STORED_BYTES', 1],
  ])('by %s, within %s, from %i client(s): two succeed', async ([way, bound, clients], { skip }) => {
    skip(bound === 'the disk' && !mountable);
    const server = await newServer(await newDatabase(), { ...BOUNDS[bound](), TRUSTED_PROXIES: '127.0.0.1' });
    // A refused client may be cut off while it is still sending, so the log has the answers.
    await Promise.allSettled(repeat(8, (at) => WAYS[way](server, { 'x-forwarded-for': `192.0.2.${at % clients}` })));
    const ends = server.lines.filter(({ status, route }) => status > 200 && status !== 204 && route !== '/uploads');
    expect(statuses(ends)).toEqual([201, 201, ...repeat(6, () => 507)]);
  });
});

describe('with room for 9 MiB of files', () => {
  const newNode = async () => newServer(await newDatabase(), { FILE_STORE: newFolder(), MAX_STORED_BYTES: '10MiB' });
  const put = async (server, bytes) => (await server.call('PUT', '/files/a', Buffer.alloc(bytes))).status;

  test('uploads that are announced and never sent keep no space from others', async () => {
    const server = await newNode();
    for (const length of [...repeat(8, () => MIB), 8 * MIB]) {
      expect((await (await newUpload(server, length)).patch(0, 'x')).status).toBe(204);
    }
    expect(await put(server, 8 * MIB)).toBe(201);
  });

  test('an upload that has begun keeps its space, even from a smaller one, and passwords still fit', async () => {
    const server = await newNode();
    const upload = await newUpload(server, 8 * MIB);
    await upload.patch(0, Buffer.alloc(MIB));
    expect([await put(server, 2 * MIB), (await server.post({ secret: 'x' })).status]).toEqual([507, 201]);
    expect((await upload.patch(MIB, Buffer.alloc(7 * MIB))).status).toBe(204);
  });

  test.each(['is cancelled', 'pauses'])('an upload that %s gives its space up', async (how) => {
    const server = await newNode();
    const upload = await newUpload(server, 8 * MIB);
    await upload.patch(0, Buffer.alloc(MIB));
    if (how === 'is cancelled') await upload.terminate();
    else {
      const now = performance.now.bind(performance);
      const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 31_000);
      onTestFinished(() => clock.mockRestore());
    }
    expect(await put(server, 2 * MIB)).toBe(201);
  });
});

test('of uploads that take turns and fit only alone, exactly one finishes', async () => {
  const length = 600 * MIB;
  let free = 1000 * MIB;
  const quota = createQuota({ freeInStore: async () => free });
  const running = new Set(repeat(8, () => ({ uploadId: randomUUID(), length })));
  for (let at = 0; at < length; at += MIB) {
    const store = (upload) =>
      quota.reservePart(upload, at, at + MIB).then(
        () => (free -= MIB),
        () => running.delete(upload),
      );
    await Promise.all([...running].map(store));
    // The others are refused long before they have sent much.
    if (at === 32 * MIB) expect(running.size).toBe(1);
  }
  expect(running.size).toBe(1);
});

test.runIf(mountable)('a disk without a free inode gives 507, to a node that is running or starts', async () => {
  const disk = newTmpfs('size=60m,nr_inodes=20');
  const database = await newDatabase();
  const running = await newServer(database, { FILE_STORE: `${disk}/one` });
  await running.sweepNow();
  expect(() => repeat(20, (index) => writeFileSync(`${disk}/${index}`, ''))).toThrow(/ENOSPC/);
  for (const server of [running, await newServer(database, { FILE_STORE: `${disk}/two` })]) {
    expectProblem(await server.call('PUT', '/files/a', 'x'), 507, 'storage_full');
  }
});

test('client.read of 2 MB that was uploaded in 20,000 pieces arrives, and is answered before all are loaded', async () => {
  const FILE_STORE = newFolder();
  const database = await newDatabase();
  const server = await newServer(database, { FILE_STORE });
  const { uploads } = server.services.secrets;
  const bytes = randomBytes(2_000_000);
  const { id, fields, patch } = await newUpload(server, bytes.length);
  await patch(0, bytes.subarray(0, 100));

  // What 19,999 more PATCHes would leave, without the minutes that they take.
  const upload = await findUpload(uploads, { uploadId: id, uploadKey: fields.upload_key });
  const folder = dirname(partsIn(FILE_STORE)[0]);
  const runId = randomBytes(16);
  for (let offset = 100; offset < bytes.length; offset += 100) {
    const box = beginPart(upload, { runId, offset }, Buffer.alloc(200));
    box.add(bytes.subarray(offset, offset + 100));
    writeFileSync(`${folder}/${partName({ runId, offset })}`, box.end());
  }
  await database.sql`
    insert into upload_runs select ${upload.secretId}, ${id}, start, ${runId}, 100
    from generate_series(100, 1999900, 100) as start`;
  await database.sql`update uploads set received = length, runs = 20000`;
  const made = await server.create(fields);

  // A distant store would take minutes for them all, so the answer must not wait for the last.
  const { get } = uploads.store;
  let onAnswer;
  const answered = new Promise((resolve) => (onAnswer = resolve));
  uploads.store.get = async (name, buffer) => {
    if (name.endsWith('-1999900')) await answered;
    return get(name, buffer);
  };
  const watched = (url, init) => fetch(url, init).finally(() => url.includes('/reveal') && onAnswer());
  const got = await createClient({ url: server.address, fetch: watched, retryForMs: 0 }).read(made.url);
  expect(Buffer.from(got.bytes).equals(bytes)).toBe(true);
});
