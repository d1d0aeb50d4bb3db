// The parts that transfers keep in flight, out of one budget.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createBufferBudget } from '../../src/files/buffers.ts';
import { beginDownload } from '../../src/files/download.ts';
import { beginRun } from '../../src/files/receive.ts';
import { findUpload, manifestOf } from '../../src/files/uploads.ts';
import { repeat } from '../support/api.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { MIB, newUpload, putFile, streaming, uploaded } from '../support/uploads.ts';

const server = await newServer(await newDatabase(), { FILE_STORE: newFolder() });
const { uploads } = server.services.secrets;
const BYTES = randomBytes(20 * MIB + 3);
const find = ({ id, fields }) => findUpload(uploads, { uploadId: id, uploadKey: fields.upload_key });
const takeAll = (buffers) => repeat(99, () => buffers.take(99)).filter(Boolean);

test('one transfer may have the whole budget, and the next still gets its first buffer', () => {
  const budget = createBufferBudget(12);
  expect([takeAll(budget.open('a', 1)).length, takeAll(budget.open('b', 1)).length]).toEqual([12, 1]);
});

test('the budget is divided by client, and then by transfer', () => {
  const budget = createBufferBudget(12);
  const transfers = ['a', 'a', 'a', 'b'].map((client) => budget.open(client, 1));
  for (const buffers of transfers) buffers.take(99);
  expect(transfers.map((buffers) => 1 + takeAll(buffers).length)).toEqual([2, 2, 2, 6]);
});

test('a buffer never passes to another transfer', () => {
  const budget = createBufferBudget(2);
  const first = budget.open('a', 1);
  const used = takeAll(first);
  for (const buffer of used) first.giveBack(buffer);
  expect(takeAll(budget.open('a', 1)).filter((buffer) => used.includes(buffer))).toEqual([]);
});

test('an upload sends several parts to a store that has answered none, and no more than the budget has', async () => {
  const held = [];
  const put = (name, bytes) => new Promise((go) => held.push(go)).then(() => uploads.store.put(name, bytes));
  const buffers = createBufferBudget(5);
  const upload = await newUpload(server, 7 * MIB);
  const run = beginRun({ ...uploads, buffers, store: { ...uploads.store, put } }, await find(upload), 'a');
  const writing = run.write(BYTES.subarray(0, 7 * MIB));
  await nextTurn();
  expect([held.length, buffers.used(), await upload.offset()]).toEqual([5, 5, 0]);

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

test('a download reads ahead while it waits for the store, gives that up if it is paused, and stays exact', async () => {
  const manifest = await manifestOf(uploads, await find(await uploaded(server, BYTES)));
  const buffers = createBufferBudget(8);
  const gets = [];
  /** A store so slow that a part never arrives before the download has asked for it. */
  const get = (name, buffer) => gets[gets.push(nextTurn().then(() => uploads.store.get(name, buffer))) - 1];
  const context = { ...uploads, buffers, store: { ...uploads.store, get } };
  const pieces = await beginDownload(context, manifest, { start: 5, end: BYTES.length }, 'a');

  const copies = [];
  let other;
  for await (const piece of pieces()) {
    if (!other && buffers.used() === 8) {
      await Promise.all(gets).then(nextTurn);
      other = buffers.open('b', 1);
      expect([takeAll(other).length, buffers.used()]).toEqual([4, 8]);
    }
    copies.push(Buffer.from(piece));
  }
  expect([Buffer.concat(copies).equals(BYTES.subarray(5)), gets.length]).toEqual([true, 21 + 4]);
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
