// One suite for every store, and what a server makes of a store that fails.
import { randomBytes, randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { DatabaseError } from '../../src/db/database.ts';
import { beginDownload } from '../../src/files/download.ts';
import { beginRun } from '../../src/files/receive.ts';
import { createDiskQueue } from '../../src/files/stores/disk-queue.ts';
import { FileStoreError, within } from '../../src/files/stores/file-store.ts';
import { folderStore } from '../../src/files/stores/folder.ts';
import { findUpload, manifestOf } from '../../src/files/uploads.ts';
import { StorageFull } from '../../src/limits/space/quota.ts';
import { openFileStore } from '../../src/server/file-store.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { repeat } from '../support/api.ts';
import { newGarage } from '../support/garage.ts';
import { forward, newHttpServer } from '../support/proxy.ts';
import { newS3 } from '../support/s3.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { MIB, newUpload, partsIn, putFile, streaming, uploaded } from '../support/uploads.ts';

const [s3, garage] = await Promise.all([tool('weed') && newS3(), tool('garage') && newGarage()]);
const BYTES = randomBytes(2 * MIB + 3);
const open = async (settings) => (await openFileStore(parseSettings(settings), { storeMs: 60_000 })).store;
const get = (store, name) => store.get(name, Buffer.alloc(3 * MIB));

describe.each([
  ['a folder', { FILE_STORE: newFolder() }],
  ['SeaweedFS', s3?.settings],
  ['Garage', garage?.settings],
])('%s', (_, settings) => {
  const fresh = async () => within(await open(settings), randomUUID());

  test.runIf(settings)('gives back exactly what was put, and nothing for what was not', async () => {
    const store = await fresh();
    await store.put('a/whole', BYTES);
    await store.put('a/empty', Buffer.alloc(0));
    expect((await get(store, 'a/whole')).equals(BYTES)).toBe(true);
    expect([await get(store, 'a/empty'), await get(store, 'a/none'), await get(store, 'b/none')]).toEqual([
      Buffer.alloc(0),
      undefined,
      undefined,
    ]);
  });

  test.runIf(settings)('reads no more than the buffer takes', async () => {
    const store = await fresh();
    await store.put('long', BYTES);
    expect(await store.get('long', Buffer.alloc(9))).toEqual(BYTES.subarray(0, 9));
  });

  test.runIf(settings)('lists one folder, and deletes just what it is told to', async () => {
    const store = await fresh();
    for (const name of ['a/1', 'a/2', 'ab/1', 'top']) await store.put(name, Buffer.from(name));
    expect([(await store.list('')).sort(), (await store.list('a')).sort(), await store.list('c')]).toEqual([
      ['a', 'ab', 'top'],
      ['1', '2'],
      [],
    ]);
    await store.delete([]);
    await store.delete(['a/1', 'a/none', 'c/none']);
    expect([await store.list('a'), await store.list('ab')]).toEqual([['2'], ['1']]);
  });

  test.runIf(settings)('lists and deletes more than a page of names', async () => {
    const store = await fresh();
    const names = repeat(1001, (index) => `many/${index}`);
    const left = names.values();
    await Promise.all(
      repeat(8, async () => {
        for (const name of left) await store.put(name, Buffer.alloc(0));
      }),
    );
    expect(new Set(await store.list('many')).size).toBe(1001);
    await store.delete(names);
    expect(await store.list('many')).toEqual([]);
  });

  test.runIf(settings)("carries a secret, and loses only this database's orphans and ended uploads", async () => {
    const database = await newDatabase();
    const another = await newDatabase();
    const neighbour = await newServer(another, settings);
    const theirs = await putFile(neighbour, BYTES);
    const first = await newServer(database, settings);
    const orphan = await uploaded(first, BYTES);
    const unfinished = await newUpload(first, 5);
    const ended = await uploaded(first, BYTES);
    const made = await putFile(first, BYTES);
    await first.revoke(await first.create(ended.fields));
    await database.sql`delete from uploads where id = ${orphan.id}`;
    const strangers = ['notes/begun', `${orphan.id}/notes`];
    for (const name of strangers) await first.services.secrets.uploads.store.put(name, Buffer.from('not ours'));
    await first.stop();

    const server = await newServer(database, settings);
    const { store } = server.services.secrets.uploads;
    await server.sweepNow();
    expect([await store.list(orphan.id), await store.list(ended.id), await store.list(unfinished.id)]).toEqual([
      ['notes'],
      [],
      ['begun'],
    ]);
    expect((await get(store, strangers[0])).toString()).toBe('not ours');
    expect((await server.read(made, streaming())).bytes.equals(BYTES)).toBe(true);
    expect((await neighbour.read(theirs, streaming())).bytes.equals(BYTES)).toBe(true);
  });
});

test("a folder's files are private, and it takes none that its disk has no space for", async () => {
  const folder = newFolder();
  const store = folderStore(folder, createDiskQueue(60_000), async () => 10);
  await store.put('a/b', Buffer.alloc(10));
  expect([`${folder}/a`, `${folder}/a/b`].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  await expect(store.put('a/c', Buffer.alloc(11))).rejects.toThrow(StorageFull);
  await expect(open({ FILE_STORE: `${folder}/a/b` })).rejects.toThrow(/can't use FILE_STORE/);
});

test('uploads count against MAX_STORED_BYTES as they come, and until their parts are deleted', async () => {
  const FILE_STORE = newFolder();
  const server = await newServer(await newDatabase(), { FILE_STORE, MAX_STORED_BYTES: '6MiB', SWEEP_INTERVAL: '1s' });
  const promised = await newUpload(server, 5 * MIB);
  const made = await putFile(server, Buffer.alloc(4 * MIB));
  expectProblem(await server.call('PUT', '/files/a', Buffer.alloc(2 * MIB)), 507, 'storage_full');
  expectProblem(await promised.patch(0, Buffer.alloc(2 * MIB)), 507, 'storage_full');
  const unannounced = await server.call('PUT', '/files/a', Buffer.alloc(20 * MIB), { 'transfer-encoding': 'chunked' });
  expectProblem(unannounced, 507, 'storage_full');
  await expect.poll(() => partsIn(FILE_STORE)).toHaveLength(4);
  await expect.poll(server.services.secrets.quota.used).toBeLessThan(4.1 * MIB);
  expect(server.services.secrets.quota.used()).toBeGreaterThanOrEqual(4 * MIB);
  expect((await server.post({ secret: 'a password' })).status).toBe(201);

  await server.revoke(made);
  await expect.poll(server.services.secrets.quota.used).toBeLessThan(1000);
  expect((await promised.patch(0, Buffer.alloc(5 * MIB))).status).toBe(204);
});

test('a part that may have been counted stays, when the store fails just before the database does', async () => {
  const server = await newServer(await newDatabase(), { FILE_STORE: newFolder() });
  const { uploads: files } = server.services.secrets;
  const upload = await newUpload(server, 2 * MIB);
  let onCommit;
  const committed = new Promise((resolve) => {
    onCommit = resolve;
  });
  const store = {
    ...files.store,
    async put(name, bytes) {
      if (name.endsWith('-0')) return files.store.put(name, bytes);
      await committed;
      throw new FileStoreError('it is unreachable');
    },
    delete: vi.fn(files.store.delete),
  };
  async function run(statement) {
    await files.db.run(statement);
    onCommit();
    await nextTurn();
    throw new DatabaseError('ECONNRESET', 'its answer was lost');
  }
  const open = await findUpload(files, { uploadId: upload.id, uploadKey: upload.fields.upload_key });
  const writer = beginRun({ ...files, store, db: { ...files.db, run } }, open);
  await writer.write(BYTES.subarray(0, 2 * MIB));
  await expect(writer.end()).rejects.toThrow(FileStoreError);
  await writer.abandon();
  await store.delete.mock.results[0]?.value;

  expect((await upload.patch(MIB, BYTES.subarray(MIB, 2 * MIB))).status).toBe(204);
  const { bytes } = await server.read(await server.create(upload.fields), streaming());
  expect(bytes.equals(BYTES.subarray(0, 2 * MIB))).toBe(true);
});

test('a part that a slow reader still holds is left alone while the next is opened', async () => {
  const server = await newServer(await newDatabase(), { FILE_STORE: newFolder() });
  const { uploads: files } = server.services.secrets;
  const { id, fields } = await uploaded(server, BYTES);
  const manifest = await manifestOf(files, await findUpload(files, { uploadId: id, uploadKey: fields.upload_key }));
  const get = vi.fn(files.store.get);
  const span = { start: 0, end: BYTES.length };
  const pieces = await beginDownload({ ...files, store: { ...files.store, get } }, manifest, span);

  const copies = [];
  for await (const piece of pieces()) {
    await get.mock.results.at(-1).value;
    await nextTurn();
    copies.push(Buffer.from(piece));
  }
  expect(Buffer.concat(copies).equals(BYTES)).toBe(true);
});

describe.runIf(s3)('an S3 that fails', async () => {
  if (!s3) return;
  let fault;
  const AWS_ENDPOINT_URL = await newHttpServer((request, response) =>
    fault ? fault(request, response) : forward(request, response, s3.settings.AWS_ENDPOINT_URL + request.url),
  );
  const database = await newDatabase();
  const server = await newServer(database, { ...s3.settings, AWS_ENDPOINT_URL });
  const impatient = await newServer(database, { ...s3.settings, AWS_ENDPOINT_URL }, { storeMs: 200 });
  const FAULTS = {
    'is down': [server, (request) => request.destroy(), /connection to S3 failed \(E\w+\)/],
    'is slow': [impatient, () => {}, /S3 didn't answer within 0.2 s/],
    'answers 503': [
      server,
      (_, response) => response.writeHead(503).end('<Error><Code>ServiceUnavailable</Code></Error>'),
      /503 \(ServiceUnavailable\)/,
    ],
  };

  test.each(Object.keys(FAULTS))('when it %s, fails only what needs it, spends nothing and says why', async (how) => {
    const [node, failing, cause] = FAULTS[how];
    const made = await putFile(server, BYTES);
    const upload = await newUpload(server, 3);
    fault = failing;
    for (const ask of [
      () => node.read(made, streaming()),
      () => node.call('PUT', '/files/a', 'x'),
      () => upload.patch(0, 'abc', {}, node),
    ]) {
      const answer = await ask();
      expectProblem(answer, 503, 'unavailable', /file store/);
      expect(node.lines.find((line) => line.request_id === answer.headers['x-request-id']).cause).toMatch(cause);
    }
    await node.sweepNow();
    expect([(await node.read(await node.create())).status, (await node.get('/readyz')).status]).toEqual([200, 200]);
    fault = undefined;
    expect([await upload.offset(), (await server.status(made)).views]).toEqual([0, 0]);
    expect((await server.read(made, streaming())).bytes.equals(BYTES)).toBe(true);
  });

  test.each([429, 503])(
    'acknowledges no byte of a part that got %i, and is asked again after just one',
    async (status) => {
      const upload = await newUpload(server, BYTES.length);
      const refuseOnce = new Set();
      const failingWhen = (refuses) => (request, response) =>
        request.method === 'PUT' && refuses(request.url)
          ? response.writeHead(status).end()
          : forward(request, response, s3.settings.AWS_ENDPOINT_URL + request.url);
      fault = failingWhen((url) => url.includes(`-${MIB}?`));
      expectProblem(await upload.patch(0, BYTES), 503, 'unavailable');
      const offset = await upload.offset();
      expect(offset).toBeLessThanOrEqual(MIB);
      fault = failingWhen((url) => !refuseOnce.has(url) && refuseOnce.add(url));
      expect((await upload.patch(offset, BYTES.subarray(offset))).status).toBe(204);
      fault = undefined;
      expect((await server.read(await server.create(upload.fields), streaming())).bytes.equals(BYTES)).toBe(true);
    },
  );

  test('a request that stalls is repeated, in both directions', async () => {
    const node = await newServer(database, { ...s3.settings, AWS_ENDPOINT_URL }, { storeMs: 3000 });
    const asked = { PUT: 0, GET: 0 };
    fault = (request, response) => {
      if (request.url.includes(`-${MIB}?`) && ++asked[request.method] === 1) return;
      forward(request, response, s3.settings.AWS_ENDPOINT_URL + request.url);
    };
    const { bytes } = await node.read(await putFile(node, BYTES), streaming());
    fault = undefined;
    expect([bytes.equals(BYTES), asked]).toEqual([true, { PUT: 2, GET: 2 }]);
  });

  test('fewer requests are kept in flight once they time out', async () => {
    const store = (await openFileStore(parseSettings({ ...s3.settings, AWS_ENDPOINT_URL }), { storeMs: 100 })).store;
    fault = () => {};
    const before = store.concurrency();
    await expect(store.put('a', BYTES)).rejects.toThrow(/didn't answer/);
    fault = undefined;
    expect([before, store.concurrency()]).toEqual([8, 4]);
  });

  test.each([
    ['NoSuchKey', undefined],
    ['AccessDenied', 'S3 answered 200 (AccessDenied)'],
  ])('a delete whose 200 reports %s fails with %s', async (code, message) => {
    const errors = ['NoSuchKey', code].map((one) => `<Error><Key>a</Key><Code>${one}</Code></Error>`);
    fault = (_, response) => response.end(`<DeleteResult>${errors.join('')}</DeleteResult>`);
    const failure = await server.services.secrets.uploads.store.delete(['a', 'b']).catch((error) => error.message);
    fault = undefined;
    expect(failure).toBe(message);
  });

  test('with a wrong key, lets the node start, and names the refusal but not the key', async () => {
    const node = await newServer(database, { ...s3.settings, AWS_SECRET_ACCESS_KEY: 'the-wrong-key' });
    expectProblem(await node.call('PUT', '/files/a', 'x'), 503, 'unavailable');
    expect(node.lines.find(({ status }) => status === 503).cause).toMatch(/403 \(SignatureDoesNotMatch\)/);
    expect(JSON.stringify(node.lines)).not.toContain('the-wrong-key');
  });
});
