import { execFileSync } from 'node:child_process';
import puppeteer from 'puppeteer-core';
import { describe, expect, test } from 'vitest';
import { underPath } from '../../support/proxy.ts';
import { afterFile, newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const executablePath = tool('firefox');
// Every name is loopback, and `plain.test` is no secure context.
const extraPrefsFirefox = {
  'network.dns.forceResolve': '127.0.0.1',
  'network.proxy.type': 0,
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
afterFile(() => browser?.close());
const database = await newDatabase();

async function overHttps() {
  const cwd = newFolder();
  execFileSync('openssl', 'req -x509 -nodes -newkey rsa:2048 -subj /CN=test -keyout key -out crt'.split(' '), {
    cwd,
    stdio: 'ignore',
  });
  return (await newServer(database, { TLS_CERT_FILE: `${cwd}/crt`, TLS_KEY_FILE: `${cwd}/key` }, { pollMs: 50 }))
    .address;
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
    () => underPath((PUBLIC_URL) => newServer(database, { PUBLIC_URL }), 'plain.test'),
  ],
])('in Firefox on %s', (_, secure, start) => {
  test('a secret with a passphrase is shared, and a request is answered, both end to end', async () => {
    const address = await start();
    const sender = await visit(`${address}/`);
    expect(await sender.page.evaluate('isSecureContext')).toBe(secure);
    await sender.send({ secret: 'Grüße', passphrase: 'words' }, '#submit');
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
    await giver.send({ secret: 'here' }, '.actions button');
    await expect.poll(() => giver.text('h1')).toMatch(/has arrived/);
    await maker.send({}, '#answer');
    expect(await maker.text('#secret')).toBe('here');
  });
});
