// The parts that transfers keep in flight, out of one budget.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { openPartBuffers } from '../../src/files/buffers.ts';
import { beginDownload } from '../../src/files/download.ts';
import { beginRun } from '../../src/files/receive.ts';
import { findUpload, manifestOf } from '../../src/files/uploads.ts';
import { createCapacity } from '../../src/limits/capacity.ts';
import { repeat } from '../support/api.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { MIB, newUpload, putFile, streaming, uploaded } from '../support/uploads.ts';

const server = await newServer(await newDatabase(), { FILE_STORE: newFolder() });
const { uploads } = server.services.secrets;
const BYTES = randomBytes(20 * MIB + 3);
const find = ({ id, fields }) => findUpload(uploads, { uploadId: id, uploadKey: fields.upload_key });
const takeAll = (buffers) => repeat(99, () => buffers.take(99)).filter(Boolean);

test('every transfer gets a buffer, and more while its client has room in the capacity', () => {
  const capacity = createCapacity(12);
  const transfers = ['a', 'a', 'b'].map((client) => openPartBuffers(capacity, client, 1));
  expect(transfers.map((buffers) => takeAll(buffers).length)).toEqual([10, 1, 3]);
  for (const buffers of transfers) buffers.close();
  expect(capacity.used()).toBe(0);
});

test('a transfer frees the buffers that it no longer wants, and none passes to another transfer', () => {
  const capacity = createCapacity(12);
  const first = openPartBuffers(capacity, 'a', 1);
  const used = takeAll(first);
  for (const buffer of used) first.giveBack(buffer);
  first.take(2);
  expect(capacity.used()).toBe(2);
  expect(takeAll(openPartBuffers(capacity, 'a', 1)).filter((buffer) => used.includes(buffer))).toEqual([]);
});

test('an upload sends several parts to a store that has answered none, and no more than the budget has', async () => {
  const held = [];
  const put = (name, bytes) => new Promise((go) => held.push(go)).then(() => uploads.store.put(name, bytes));
  const buffers = createCapacity(6);
  const upload = await newUpload(server, 7 * MIB);
  const run = beginRun({ ...uploads, buffers, store: { ...uploads.store, put } }, await find(upload), 'a');
  const writing = run.write(BYTES.subarray(0, 7 * MIB));
  await nextTurn();
  expect([held.length, buffers.used(), await upload.offset()]).toEqual([5, 4, 0]);

  // The first is stored last, and until then no byte may be acknowledged.
  for (const go of held.splice(1)) go();
  await writing;
  // Wait long enough that a premature acknowledgement would have arrived.
  await sleep(500);
  expect(await upload.offset()).toBe(0);
  for (const go of held) go();
  await run.end();
  const { bytes } = await server.read(await server.create(upload.fields), streaming());
  expect([bytes.equals(BYTES.subarray(0, 7 * MIB)), buffers.used()]).toEqual([true, 0]);
});

test('a download reads ahead while it waits for the store, and stays exact', async () => {
  const manifest = await manifestOf(uploads, await find(await uploaded(server, BYTES)));
  const buffers = createCapacity(8);
  const gets = [];
  /** A store so slow that a part never arrives before the download has asked for it. */
  const get = (name, buffer) => gets[gets.push(nextTurn().then(() => uploads.store.get(name, buffer))) - 1];
  const context = { ...uploads, buffers, store: { ...uploads.store, get } };
  const pieces = await beginDownload(context, manifest, { start: 5, end: BYTES.length }, 'a');

  const copies = [];
  let mostHeld = 0;
  for await (const piece of pieces()) {
    mostHeld = Math.max(mostHeld, buffers.used());
    copies.push(Buffer.from(piece));
  }
  expect([Buffer.concat(copies).equals(BYTES.subarray(5)), gets.length, mostHeld]).toEqual([true, 21, 6]);
});

test('transfers that end or fail leave nothing in the budget', async () => {
  const made = await putFile(server, BYTES, '?max_views=2');
  await server.read(made, streaming());
  const leaver = server.begin('GET', `/secrets/${made.id}?code=${made.code}`, streaming());
  await leaver.request.on('response', (answer) => answer.destroy(new Error())).end();
  await expect(leaver.answer).rejects.toThrow();
  await (await newUpload(server, 2 * MIB)).patch(0, BYTES.subarray(0, 3 * MIB), { 'transfer-encoding': 'chunked' });
  await expect.poll(uploads.buffers.used).toBe(0);
});
