import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import puppeteer from 'puppeteer-core';
import { describe, expect, test } from 'vitest';
import { underPath } from '../../support/proxy.ts';
import { newDatabase, newFolder, newServer, onCleanup } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const executablePath = tool('firefox');
const downloads = newFolder();
// Every name is loopback, and `plain.test` is no secure context.
const extraPrefsFirefox = {
  'network.dns.forceResolve': '127.0.0.1',
  'network.proxy.type': 0,
  'browser.download.dir': downloads,
  'browser.download.folderList': 2,
  'browser.download.alwaysOpenPanel': false,
  'dom.security.https_first': false,
};
const browser =
  executablePath &&
  (await puppeteer.launch({
    browser: 'firefox',
    executablePath,
    extraPrefsFirefox,
    acceptInsecureCerts: true,
    timeout: 120_000,
  }));
onCleanup(() => browser?.close());
const database = await newDatabase();
const FILES = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '16MiB' };

async function overHttps() {
  const cwd = newFolder();
  execFileSync('openssl', 'req -x509 -nodes -newkey rsa:2048 -subj /CN=test -keyout key -out crt'.split(' '), {
    cwd,
    stdio: 'ignore',
  });
  const tls = { TLS_CERT_FILE: `${cwd}/crt`, TLS_KEY_FILE: `${cwd}/key` };
  return (await newServer(database, { ...FILES, ...tls }, { pollMs: 50 })).address;
}

async function visit(url) {
  const page = await browser.newPage();
  await page.goto(url);
  const text = async (selector) => (await page.waitForSelector(selector)).evaluate(({ textContent }) => textContent);
  async function send(fields, button) {
    await page.bringToFront();
    for (const [id, value] of Object.entries(fields)) await (await page.waitForSelector(`#${id}`)).type(value);
    await (await page.waitForSelector(button, { visible: true })).click();
  }
  return { page, text, send };
}

describe.skipIf(!browser || !tool('openssl')).each([
  ['HTTPS', true, overHttps],
  [
    'plain HTTP under a path',
    false,
    () => underPath((PUBLIC_URL) => newServer(database, { ...FILES, PUBLIC_URL }), 'plain.test'),
  ],
])('in Firefox on %s', (_, secure, start) => {
  test('a secret with a passphrase is shared, and a request is answered, both end to end', async () => {
    const address = await start();
    const sender = await visit(`${address}/`);
    expect(await sender.page.evaluate('isSecureContext')).toBe(secure);
    await sender.send({ secret: 'Grüße' }, '#more summary');
    await sender.send({ passphrase: 'words' }, '#submit');
    const link = await sender.text('#link');
    const reader = await visit(link);
    await reader.send({}, '#seen');
    await reader.send({ passphrase: 'words' }, '#seen');
    expect([link, await reader.text('#secret')]).toEqual([expect.stringMatching(/\.\w{58}$/), 'Grüße']);
    await sender.page.bringToFront();
    await expect.poll(() => sender.text('#state')).toMatch(/Opened on/);

    const maker = await visit(`${address}/request`);
    await maker.send({ message: 'The key' }, '#submit');
    const giver = await visit(await maker.text('#link'));
    expect(await giver.text('#message')).toBe('The key');
    await giver.send({ secret: 'here' }, '.actions > button');
    await expect.poll(() => giver.text('h1')).toMatch(/has arrived/);
    await maker.send({}, '#answer');
    expect(await maker.text('#secret')).toBe('here');
  });

  test('a large file is sent and saved, and a second tab takes the read up only once the first has gone', async () => {
    const name = `large-${secure}.bin`;
    const bytes = randomBytes(3_000_000);
    const path = `${newFolder()}/${name}`;
    writeFileSync(path, bytes);
    const first = await visit(`${await start()}/`);
    await (await first.page.$('#file')).uploadFile(path);
    await first.send({}, '#submit');
    const link = await first.text('#link');
    await first.page.goto(link);
    await first.send({}, '#seen');
    await first.send({}, '#save');
    const copy = `${downloads}/${name}`;
    await expect.poll(() => existsSync(copy) && readFileSync(copy).equals(bytes)).toBe(true);
    await first.page.waitForSelector(secure ? '#again' : 'a[href^="blob:"]');

    const second = await visit(link);
    await second.send({}, '#seen');
    expect(await second.text('.alert:not(:empty)')).toMatch(/Another tab/);
    await first.page.close();
    await second.send({}, '#seen');
    await expect.poll(() => second.text('h1')).toMatch(/large file/);
  });
});
