import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { newLine } from '../../client/line.ts';
import { browser, haveIt, linkFrom, press, revealed, saved, shows, submitForm, visit } from '../../support/browser.ts';
import { forward, newHttpServer } from '../../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const database = await newDatabase();
const server = await newServer(database, {
  FILE_STORE: newFolder(),
  MAX_SECRET_BYTES: '1MiB',
  MAX_FILE_BYTES: '16MiB',
});
const client = createClient(server.address);
const bytes = randomBytes(3_000_000);
const newFile = (more) => client.create({ secret: bytes, filename: "clé 'x'.bin", ...more });
const unattached = async () => (await database.sql`select from uploads where state = 'open'`).length;

function onDisk(name, content) {
  const path = `${newFolder()}/${name}`;
  writeFileSync(path, content);
  return path;
}

async function offered(link, options) {
  const page = await revealed(link, options);
  await shows(page, 'h1', /large file/);
  return page;
}

async function expectSaved(page, expected = bytes) {
  const [name, content] = await saved(page, () => page.click('#save'));
  expect([name, content.equals(expected)]).toEqual(["clé 'x'.bin", true]);
}

describe.skipIf(!browser)('a large file', () => {
  test.each([
    ['127.0.0.1', 'as a stream', '#again'],
    ['plain.test', 'from pieces', 'a[href^="blob:"]'],
  ])('on %s, goes both ways through cut connections, and is saved %s', async (host, _, sign) => {
    // More than one piece of a Blob.
    const content = randomBytes(9_000_000);
    const line = await newLine(server);
    const sender = await visit(line.address.replace('127.0.0.1', host));
    await sender.setInputFiles('#file', onDisk("clé 'x'.bin", content));
    line.cutAfter.up = [700_000, 2_000_000];
    const reader = await offered(await linkFrom(sender, {}));
    line.cutAfter.down = [700_000, 2_000_000];
    await expectSaved(reader, content);
    await reader.waitForSelector(sign);
    expect(line.cuts).toBe(4);
    await shows(sender, '#state', /arrival isn't confirmed/);
  });

  test('is uploaded in requests of at most 8 MiB, however fast the connection is', async () => {
    const roomy = await newServer(await newDatabase(), { FILE_STORE: newFolder() });
    const sizes = [];
    const address = await newHttpServer((request, response) => {
      if (request.method === 'PATCH') sizes.push(Number(request.headers['content-length']));
      forward(request, response, roomy.address + request.url);
    });
    const page = await visit(address);
    // With the clock stopped, every request seems to take no time, so the size grows as far as it may.
    await page.clock.setFixedTime(Date.now());
    await page.setInputFiles('#file', onDisk('a.bin', Buffer.alloc(32 * 1024 * 1024)));
    await linkFrom(page, {});
    expect(Math.max(...sizes)).toBe(8 * 1024 * 1024);
  });

  test('shows how far it is and the time left, and cancelling deletes the upload and keeps the form', async () => {
    const line = await newLine(server);
    const page = await visit(line.address);
    await page.setInputFiles('#file', onDisk('a.bin', bytes));
    await page.clock.install();
    // The second piece waits, and the third never leaves.
    const pieces = [];
    await page.route('**/uploads/*', (route) =>
      route.request().method() === 'PATCH' && pieces.push(route) > 1 ? undefined : route.continue(),
    );
    await submitForm(page, { secret: 'kept' });
    await expect.poll(() => pieces.length).toBe(2);
    await page.clock.fastForward(2000);
    await pieces[1].continue();
    await shows(page, '#pace', /B\S* of \S*3\sMB.*B\/s.* left$/);
    expect(Number(await page.getAttribute('#bar', 'value'))).toBeGreaterThan(0.1);
    expect(await unattached()).toBe(1);

    await press(page, 'Cancel');
    await shows(page, '[role=alert]', /cancelled/);
    expect(await page.inputValue('#secret')).toBe('kept');
    expect(await page.locator('#files li').count()).toBe(1);
    await expect.poll(unattached).toBe(0);
  });

  test('over the limit is refused before it is sent, and one that changed since it was chosen is named', async () => {
    const page = await visit(server.address);
    const before = server.lines.length;
    await page.setInputFiles('#file', onDisk('over.bin', Buffer.alloc(16 * 1024 * 1024 + 1)));
    await submitForm(page, {});
    await shows(page, '[role=alert]', /too large. The limit is \S*16\sMB/);
    expect(server.lines.slice(before).filter(({ method }) => method === 'POST')).toEqual([]);

    await press(page, 'Remove');
    const path = onDisk('changing.bin', bytes);
    await page.setInputFiles('#file', path);
    await shows(page, '#files', /changing/);
    appendFileSync(path, 'more');
    await submitForm(page, {});
    await shows(page, '[role=alert]', /changing.bin can't be read/);
    await expect.poll(unattached).toBe(0);
  });

  test.each(['sender', 'giver'])('whose upload has lapsed can be sent again, and its %s is told so', async (who) => {
    const page = await visit(who === 'giver' ? (await client.request()).fill_url : server.address);
    const send = () => (who === 'giver' ? press(page, 'Send') : submitForm(page, {}));
    async function lapse(route) {
      await database.sql`update uploads set keep_until = now() where state = 'open'`;
      await route.continue();
    }
    await page.route('**/uploads/*', lapse, { times: 1 });
    await page.setInputFiles('#file', onDisk('a.bin', bytes));
    await send();
    await shows(page, '[role=alert]', /no longer has your unfinished upload/);
    await send();
    await page.waitForSelector('#file', { state: 'detached' });
  });

  test('that the browser may not hold is spent only after a warning', async () => {
    const made = await newFile();
    const page = await visit(made.url.replace('127.0.0.1', 'plain.test'));
    const json = { error: 'download_required', detail: 'It is large.', size: 2 ** 31 };
    await page.route(/in_memory/, (route) => route.fulfill({ status: 406, json }));
    await page.click('#seen');
    await shows(page, '#may-not-fit', /may fail to save over/);
    expect((await client.status(made)).views).toBe(0);
    await expectSaved(page);
  });

  test('that the browser turns out not to hold is not offered as whole, and can be fetched again', async () => {
    const made = await newFile();
    const page = await offered(made.url.replace('127.0.0.1', 'plain.test'));
    await page.evaluate(() => {
      const { arrayBuffer } = Blob.prototype;
      Blob.prototype.arrayBuffer = () => {
        Blob.prototype.arrayBuffer = arrayBuffer;
        return Promise.reject(new DOMException('', 'NotReadableError'));
      };
    });
    await page.click('#save');
    await shows(page, '[role=alert]', /didn't save the file/);
    await shows(page, '#resume-link', /&resume=/);
    await expectSaved(page);
    expect((await client.status(made)).views).toBe(1);
  });

  test('that the browser stops saving can be fetched again, on the same view', async () => {
    // More than the service worker buffers, so that the page can't have handed all of it over.
    const bytes = randomBytes(15_000_000);
    const made = await newFile({ secret: bytes });
    const line = await newLine(server);
    const page = await offered(line.link(made.url));
    line.holdAfter.down = line.passed.down + 1_000_000;
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
    await download.cancel();
    line.release();
    await shows(page, '[role=alert]', /stopped in the browser/);
    const [, content] = await saved(page, () => page.click('#save'));
    expect(content.equals(bytes)).toBe(true);
    expect(await client.status(made)).toMatchObject({ views: 1, received: 0 });
  });

  test('that is revoked on its way leaves no part that passes for the file', async () => {
    const made = await newFile();
    const line = await newLine(server);
    const page = await offered(line.link(made.url));
    line.holdAfter.down = line.passed.down + 1_000_000;
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
    await server.revoke(made);
    line.cut();
    line.release();
    await shows(page, 'h1', /doesn't open/);
    expect(await download.failure()).toBeTruthy();
  });

  test('is an attachment without JavaScript, past a passphrase, and can be confirmed', async () => {
    const made = await newFile({ passphrase: 'words' });
    const page = await revealed(made.url, { javaScriptEnabled: false });
    await page.fill('#passphrase', 'words');
    await page.click('#seen');
    await shows(page, 'h1', /large file/);
    expect((await client.status(made)).views).toBe(0);
    await expectSaved(page);
    await expectSaved(page);
    await haveIt(page);
    await shows(page, 'h1', /can see that it arrived/);
    expect(await client.status(made)).toMatchObject({ views: 1, received: 1 });
  });

  test('answers a request, and the maker saves it from the receipt', async () => {
    const maker = await visit(`${server.address}/request`);
    const giver = await visit(await linkFrom(maker, {}));
    await giver.setInputFiles('#file', onDisk("clé 'x'.bin", bytes));
    await press(giver, 'Send');
    await shows(giver, 'h1', /has arrived/);
    await maker.click('#answer');
    await expectSaved(maker);
  });
});

test.skipIf(!browser || !tool('unzip'))('folders that are chosen and dropped keep their paths', async () => {
  const root = newFolder();
  const files = { 'chosen/deep/large.bin': bytes, 'dropped/a/b.txt': Buffer.from('b') };
  for (const folder of ['chosen/deep', 'dropped/a', 'dropped/empty'])
    mkdirSync(`${root}/${folder}`, { recursive: true });
  for (const [path, content] of Object.entries(files)) writeFileSync(`${root}/${path}`, content);

  const page = await visit(server.address);
  await page.setInputFiles('#folder', `${root}/chosen`);
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [`${root}/dropped`], dragOperationsMask: 1 };
  for (const type of ['dragEnter', 'dragOver', 'drop']) {
    await session.send('Input.dispatchDragEvent', { type, x: 600, y: 250, data });
  }
  await shows(page, '#files', /chosen\/.*dropped\//s);

  const { stream } = await client.download(await linkFrom(page, {}));
  const zip = onDisk('readonce.zip', await buffer(stream));
  const unzip = (...args) => execFileSync(tool('unzip'), args, { cwd: root, encoding: 'utf8' });
  expect(unzip('-Z1', zip).trim().split('\n')).toEqual([...Object.keys(files), 'dropped/empty/']);
  unzip(zip, '-d', 'copy');
  for (const [path, content] of Object.entries(files))
    expect(readFileSync(`${root}/copy/${path}`).equals(content)).toBe(true);
});
