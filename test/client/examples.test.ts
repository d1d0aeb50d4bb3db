import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { hasStockTools, runExample } from './examples.ts';
import { newLine } from './line.ts';

const database = await newDatabase();
const server = await newServer(database, {
  FILE_STORE: newFolder(),
  MAX_SECRET_BYTES: '1MiB',
  MAX_FILE_BYTES: '16MiB',
});
const client = createClient(server.address);
const cwd = newFolder();
const here = { cwd, server: server.address };
const bytes = randomBytes(3_000_000);

test("the command's examples send end to end, and answer a request", async () => {
  expect(await runExample('end-to-end.md', 'End to end', here)).toBe('hunter2');
  await runExample('requests.md', 'Requests', here);
  expect(await database.sql`select from secrets where filled_at is not null`).toHaveLength(1);
});

describe.skipIf(!hasStockTools)('with stock tools', () => {
  test('a request is made, answered and read', async () => {
    expect(await runExample('requests.md', 'In the API', here)).toMatch(/The staging password.*hunter2/s);
  });

  test('a large end-to-end file is sent through a cut connection', async () => {
    writeFileSync(`${cwd}/backup.tar`, bytes);
    const line = await newLine(server);
    line.cutAfter.up = [2_000_000];
    const link = await runExample('end-to-end.md', 'Send a large file', { cwd, server: line.address });
    const { filename, stream } = await client.download(link);
    expect([line.cuts, filename, (await buffer(stream)).equals(bytes)]).toEqual([1, 'backup.tar', true]);
  });

  test('a large end-to-end file is opened through a cut connection, and confirmed', async () => {
    const made = await client.create({ secret: bytes, filename: 'a.bin', end_to_end: true });
    const line = await newLine(server);
    line.cutAfter.down = [2_000_000];
    expect(await runExample('end-to-end.md', 'Open', { cwd, link: line.link(made.url) })).toBe('{"filename":"a.bin"}');
    expect([line.cuts, readFileSync(`${cwd}/secret`).equals(bytes)]).toEqual([1, true]);
    expect(line.passed.down).toBeLessThan(1.1 * bytes.length);
    expect(await client.status(made)).toMatchObject({ views: 1, received: 1 });
  });
});
