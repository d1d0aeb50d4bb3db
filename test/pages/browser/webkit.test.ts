import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { freePort } from '../../support/ports.ts';
import { newDatabase, newFolder, newServer, onCleanup } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';
import { launchWebKit } from '../../support/webkit.js';

const [driverPath, xvfbPath] = [tool('webkit'), tool('xvfb')];
const page =
  driverPath && xvfbPath && (await launchWebKit({ driverPath, xvfbPath, home: newFolder(), port: await freePort() }));
onCleanup(() => page?.close());
const server = await newServer(
  await newDatabase(),
  { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '16MiB' },
  { pollMs: 50 },
);
const client = createClient(server.address);
const shows = (selector, text) => expect.poll(() => page.text(selector)).toMatch(text);

describe.skipIf(!page)('in WebKit', () => {
  test('a secret with a passphrase is shared end to end and read, and its receipt says so', async () => {
    await page.goto(server.address);
    await page.type('#secret', 'Winter2026!');
    await page.click('#more summary');
    await page.type('#passphrase', 'words');
    await page.click('#submit');
    const [link, receipt] = [await page.text('#link'), await page.text('#manage')];
    expect(link).toMatch(/\.\w{58}$/);
    await page.goto(link);
    await page.click('#seen');
    await page.type('#passphrase', 'words');
    await page.click('#seen');
    await shows('#secret', /^Winter2026!$/);
    await page.goto(receipt);
    await shows('h1', /^Arrived$/);
  });

  test('a request is answered, shown as answered at once, and revoked after a question', async () => {
    const request = await client.request({ message: 'The key' });
    await page.goto(request.fill_url);
    await page.type('#secret', 'here');
    await page.click('.actions > button');
    await shows('h1', /has arrived/);
    expect((await client.read(request.url)).text).toBe('here');

    await page.goto(`${server.address}/request`);
    await page.click('#submit');
    await client.fill(await page.text('#link'), { secret: 'x' });
    await shows('#state', /Answered on/);
    await page.click('#revoke summary');
    await page.click('#revoke-yes');
    await shows('#state', /Revoked/);
  });

  test('a large file is sent without Blob.stream(), and saved after a warning about partial downloads', async () => {
    const bytes = randomBytes(3_000_000);
    const path = `${newFolder()}/large.bin`;
    writeFileSync(path, bytes);
    await page.goto(server.address);
    // WebKit's would hold the whole file in memory.
    await page.evaluate('delete Blob.prototype.stream');
    await page.type('#file', path);
    await shows('#files', /large.bin/);
    await page.click('#submit');
    await page.goto(await page.text('#link'));
    await page.click('#seen');
    await shows('#may-truncate', /incomplete file under the real name/);
    await page.click('#save');
    const copy = `${page.downloads}/large.bin`;
    await expect.poll(() => existsSync(copy) && readFileSync(copy).equals(bytes)).toBe(true);
  });
});
