import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { hasStockTools, runExample } from '../../client/examples.ts';
import { browser, file, linkFrom, press, revealed, saved, shows, submitForm, visit } from '../../support/browser.ts';
import { forward, newHttpServer, proxyToServer } from '../../support/proxy.ts';
import { ageFile, fieldsFor, newLinkKey, spellings } from '../../support/sealed.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);
const sealed = (more) => client.create({ secret: 'the secret', end_to_end: true, ...more });

/** The server, but without the scripts whose names match. */
async function lacking(scripts) {
  const front = { lacks: scripts };
  front.address = await newHttpServer((request, response) => {
    if (front.lacks?.test(request.url)) response.writeHead(404).end();
    else forward(request, response, server.address + request.url);
  });
  return front;
}

describe.skipIf(!browser)('end to end in the pages', () => {
  test.each(['127.0.0.1', 'plain.test'])(
    'on %s, nothing that is sent holds the secret, its name, the passphrase or the link key',
    async (host) => {
      const proxy = await proxyToServer(server);
      const [secret, content, name, passphrase, wrong] = Array.from({ length: 5 }, () => randomUUID());
      const sender = await visit(proxy.address.replace('127.0.0.1', host));
      await sender.setInputFiles('#file', file(name, content));
      const link = await linkFrom(sender, { secret, passphrase });
      await sender.reload();
      await shows(sender, '#link', link);

      const reader = await revealed(link);
      for (const words of [wrong, passphrase]) {
        await reader.fill('#passphrase', words);
        await press(reader, 'Reveal secret');
        await shows(reader, 'main', words === wrong ? /4 attempts left/ : secret);
      }
      await reader.reload();
      await press(reader, 'Reveal secret');
      await reader.fill('#passphrase', passphrase);
      await press(reader, 'Reveal secret');
      expect(await saved(reader, () => reader.click('.rows li:last-child a'))).toEqual([name, Buffer.from(content)]);
      await shows(sender, '#state', /Opened on/);
      expect(proxy.sent).toContain('key_proof');
      for (const value of [secret, content, name, passphrase, wrong, link.slice(-58)].flatMap(spellings))
        expect(proxy.sent).not.toContain(value);
    },
  );

  test('a damaged link names its fault and spends nothing, and the whole one can be pasted', async () => {
    const made = await sealed();
    const { url, key } = made;
    const cut = await visit(url.slice(0, -65));
    await shows(cut, '[role=alert]', /link is incomplete/);
    let page;
    for (const [link, message] of [
      [url.slice(0, -59), /link is incomplete/],
      [url.slice(0, -1), /link is incomplete/],
      [url.replace(/.$/, (last) => (last === 'Q' ? 'P' : 'Q')), /link is incomplete/],
      [url.replace(key, await newLinkKey()), /has been altered/],
    ]) {
      page = await revealed(link);
      await shows(page, '[role=alert]', message);
    }
    expect((await client.status(made)).views).toBe(0);
    await page.fill('#code', url);
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^the secret$/);
  });

  test("if the cryptography doesn't load, nothing is spent or sent, and a later press works", async () => {
    const made = await sealed();
    const front = await lacking(/age-/);
    const reader = await revealed(made.url.replace(server.address, front.address));
    const sender = await visit(front.address);
    const before = await database.count();
    await submitForm(sender, { secret: 'x' });
    for (const page of [reader, sender]) await shows(page, '[role=alert]', /didn't load/);
    expect([(await client.status(made)).views, await database.count()]).toEqual([0, before]);
    front.lacks = undefined;
    await press(reader, 'Reveal secret');
    await shows(reader, '#secret', /^the secret$/);
  });

  test.each([true, false])(
    'where no script runs (JavaScript: %s), the pages say so, and a link key is never sent',
    async (javaScriptEnabled) => {
      const made = await sealed();
      const proxy = await proxyToServer(await lacking(/\.js$/));
      const sender = await visit(proxy.address, { javaScriptEnabled });
      expect([
        await sender.getByText('the server sees the secret').isVisible(),
        await sender.isVisible('#end_to_end'),
      ]).toEqual([true, false]);

      const reader = await visit(made.url.replace(server.address, proxy.address), { javaScriptEnabled });
      expect(await reader.getAttribute('#code', 'title')).toMatch(/needs JavaScript/);
      for (const pasted of [made.url, made.url.slice(0, -9), encodeURIComponent(made.url), made.key, made.code]) {
        await reader.fill('#code', pasted);
        await press(reader, 'Reveal secret');
      }
      await shows(reader, '[role=alert]', /needs JavaScript/);
      expect([
        proxy.sent.match(/POST /g).length,
        proxy.sent.includes(made.key.slice(0, 12)),
        (await client.status(made)).views,
      ]).toEqual([1, false, 0]);
    },
  );

  test('END_TO_END decides how the box starts, and whether a form without its script can send', async () => {
    const states = [];
    for (const END_TO_END of ['preferred', 'optional', 'required']) {
      const { address } = await newServer(database, { END_TO_END });
      const page = await visit(address);
      const bare = await visit(address, { javaScriptEnabled: false });
      states.push([
        await page.isChecked('#end_to_end'),
        await page.isEnabled('#end_to_end'),
        await bare.isEnabled('#submit'),
        /#\w+\./.test(await linkFrom(page, { secret: 'x' })),
      ]);
    }
    expect(states).toEqual([
      [true, true, true, true],
      [false, true, true, false],
      [true, false, false, true],
    ]);
  });

  test('a link with a key asks for the cryptography before the button is pressed', async () => {
    const page = await visit('about:blank');
    const asking = page.waitForRequest(/age-reader/);
    await page.goto((await sealed()).url, { waitUntil: 'commit' });
    expect((await (await asking).response()).status()).toBe(200);
  });

  test('a cut-off secret shows no part of itself, and bytes that are no text come as a file', async () => {
    const key = await newLinkKey();
    const link = async (bytes) => `${(await server.create(fieldsFor(key, bytes))).url}.${key}`;
    const cut = await revealed(await link((await ageFile(key, `{}\n${'part '.repeat(30_000)}`)).subarray(0, -1)));
    await shows(cut, '[role=alert]', /damaged or incomplete/);
    expect(await cut.content()).not.toContain('part part');
    const page = await visit(await link(await ageFile(key, Buffer.from('{}\n\xff', 'latin1'))));
    expect(await saved(page, () => page.click('#seen'))).toEqual(['secret.bin', Buffer.of(255)]);
  });

  test('a file of exactly the limit goes through the pages', async () => {
    const bytes = randomBytes(10 * 1024 * 1024);
    const sender = await visit(server.address);
    await sender.setInputFiles('#file', file('large', bytes));
    const reader = await visit(await linkFrom(sender, {}));
    expect((await saved(reader, () => reader.click('#seen')))[1].equals(bytes)).toBe(true);
  });

  test.skipIf(!hasStockTools)('stock age opens what the page sends, and the page what it sends', async () => {
    const bytes = randomBytes(70_000);
    const cwd = newFolder();
    writeFileSync(`${cwd}/id_rsa`, bytes);
    const links = await runExample('end-to-end.md', 'Send', { cwd, server: server.address });
    const [textLink, fileLink] = links.split('\n');
    await shows(await revealed(textLink), '#secret', /^hunter2$/);
    const page = await visit(fileLink);
    expect(await saved(page, () => page.click('#seen'))).toEqual(['id_rsa', bytes]);

    await page.goto(server.address);
    await page.setInputFiles('#file', file('clé.bin', bytes));
    const firstLine = await runExample('end-to-end.md', 'Open', { cwd, link: await linkFrom(page, {}) });
    expect([firstLine, readFileSync(`${cwd}/secret`)]).toEqual(['{"filename":"clé.bin"}', bytes]);
  });
});
