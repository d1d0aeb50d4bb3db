// What the sender's and the giver's forms do between two screens.
import { randomBytes } from 'node:crypto';
import { afterEach, describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { parseLink } from '../../../src/protocol/link.ts';
import { newMailServer } from '../../events/receivers.ts';
import {
  browser,
  doubleTap,
  file,
  linkFrom,
  PHONE,
  press,
  pressAndConfirm,
  shows,
  submitForm,
  visit,
} from '../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { newNetwork } from './network.ts';

const database = await newDatabase();
const mail = await newMailServer();
const server = await newServer(database, { ...mail.settings, FILE_STORE: newFolder() }, { pollMs: 50 });
const client = createClient(server.address);
const network = await newNetwork(server);
afterEach(network.restore);

const large = file('large.bin', randomBytes(700_000));
const liveSecrets = async () => (await database.sql`select from secrets where state = 'pending'`).length;
const openUploads = async () => (await database.sql`select from uploads where state = 'open'`).length;
const answerIsHeld = () => expect.poll(network.held).toBe(1);

async function giverPage() {
  const request = await client.request();
  const page = await visit(network.link(request.fill_url));
  await page.waitForSelector('#secret');
  return { request, page };
}

describe.skipIf(!browser)('while a form sends', () => {
  test.each(['sender', 'giver'])("the %s can't change it, and the next page lists what went", async (who) => {
    const { page, request } = who === 'giver' ? await giverPage() : { page: await visit(network.address) };
    await page.setInputFiles('#file', large);
    network.hold(/^PATCH/);
    await page.click('.actions button');
    await answerIsHeld();

    const editable = 'main :is(input:not([type=hidden]), textarea, select, button):enabled';
    expect(await page.locator(editable).allTextContents()).toEqual([
      'Cancel',
      who === 'giver' ? 'Send' : 'Create link',
    ]);
    await page.evaluate(() => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File(['x'], 'dropped'));
      dispatchEvent(new DragEvent('drop', { dataTransfer }));
    });
    await page.setInputFiles('#file', file('chosen late', 'x'));
    expect(await page.locator('#files bdi').allTextContents()).toEqual(['large.bin']);

    network.restore();
    await shows(page, '#sent ul', /^large\.bin \S+\sKiB\S$/);
    if (who === 'sender') await shows(page, '#sent', /has no passphrase/);
    const { filename } = await client.read(request?.url ?? (await page.textContent('#link')));
    expect(filename).toBe('large.bin');
  });

  test.each([true, false])('a double tap leaves one live link (JavaScript: %s)', async (javaScriptEnabled) => {
    const before = await liveSecrets();
    const page = await visit(server.address, { ...PHONE, javaScriptEnabled });
    await page.fill('#secret', 'x');
    await doubleTap(page, '#submit', '#link');
    await shows(page, '#state', /Not opened yet/);
    expect(await liveSecrets()).toBe(before + 1);
  });

  test('the second tap of a double tap presses nothing that the first has put under it', async () => {
    const page = await visit(server.address, PHONE);
    await page.setInputFiles('#file', [file('a', 'x'), file('b', 'x')]);
    await page.clock.install();
    await page.clock.pauseAt(Date.now() + 60_000);
    await doubleTap(page, '[data-remove="0"]');
    expect(await page.locator('#files bdi').allTextContents()).toEqual(['b']);
  });
});

describe.skipIf(!browser)('during the request that stores the secret', () => {
  test.each(['sender', 'giver'])('the %s is not offered Cancel', async (who) => {
    const { page } = who === 'giver' ? await giverPage() : { page: await visit(network.address) };
    await page.fill('#secret', 'x');
    network.hold(/^POST \/(secrets|.*fill)$/);
    await page.click('.actions button');
    await page.waitForSelector('#progress');
    expect(await page.isVisible('#cancel')).toBe(false);
    network.restore();
    await page.waitForSelector('#sent');
  });

  test('a finished upload waits for the line to come back, and is stored once', async () => {
    const before = await liveSecrets();
    const page = await visit(network.address);
    await page.setInputFiles('#file', large);
    network.hold(/^PATCH/);
    await page.click('#submit');
    await answerIsHeld();
    network.restore();
    network.hold(/^POST \/secrets$/);
    await expect.poll(liveSecrets).toBe(before + 1);
    network.down();
    await shows(page, '#reconnecting', /\w/);
    network.restore();
    await page.waitForSelector('#link');
    expect(await liveSecrets()).toBe(before + 1);
  });

  test('Cancel is offered again for the next upload after a failure', async () => {
    const page = await visit(network.address);
    network.lose(/^POST \/secrets$/);
    await submitForm(page, { secret: 'x' });
    await page.waitForSelector('[role=alert]:not(:empty)');
    await page.setInputFiles('#file', large);
    network.hold(/^PATCH/);
    await page.click('#submit');
    await answerIsHeld();
    await press(page, 'Cancel');
    await shows(page, '[role=alert]', /^Sending was cancelled.$/);
    await expect.poll(openUploads).toBe(0);
  });
});

describe.skipIf(!browser)('the forms', () => {
  test('delete an upload that was cancelled offline, once the line is back', async () => {
    const page = await visit(network.address);
    await page.setInputFiles('#file', large);
    network.hold(/^PATCH/);
    await page.click('#submit');
    await answerIsHeld();
    network.down();
    await press(page, 'Cancel');
    await shows(page, '[role=alert]', /^Sending was cancelled.$/);
    expect(await openUploads()).toBe(1);
    network.restore();
    await expect.poll(openUploads).toBe(0);
  });

  test('say that a request has ended during its upload', async () => {
    const { page, request } = await giverPage();
    await page.setInputFiles('#file', large);
    network.hold(/^PATCH/);
    await press(page, 'Send');
    await answerIsHeld();
    await client.revoke(request);
    network.restore();
    await shows(page, '[role=alert]', /request has expired or was withdrawn/);
  });

  test.each([true, false])(
    'show a bad address in closed "More options" (JavaScript: %s)',
    async (javaScriptEnabled) => {
      const page = await visit(server.address, { javaScriptEnabled });
      await page.fill('#secret', 'x');
      await page.click('#more summary');
      await page.fill('#notify_email', 'no address');
      await page.click('#more summary');
      await page.click('#submit');
      await page.waitForSelector('[role=alert]:not(:empty)');
      expect(await page.isVisible('#notify_email')).toBe(true);
    },
  );

  test('say that a password was generated, and which files get another name', async () => {
    const page = await visit(server.address);
    await page.setInputFiles('#file', [file('message.txt', 'x'), file('a:b', 'x'), file('fine', 'x')]);
    await press(page, 'Generate password');
    await shows(page, '#generated[role=status]', /added as line 1/);
    expect(await page.locator('.renamed').allTextContents()).toEqual([
      'message.txt is sent as message (2).txt.',
      'a:b is sent as a_b.',
    ]);
  });

  test('show every credential left to right on the Arabic page', async () => {
    const { address } = await newServer(database, { API_KEYS: 'key' });
    const page = await visit(address, { locale: 'ar' });
    const direction = (id) => page.locator(`#${id}`).evaluate((element) => getComputedStyle(element).direction);
    await page.fill('#secret', 'سر Winter2026!');
    const directions = await Promise.all(['secret', 'passphrase', 'api_key'].map(direction));
    await page.goto(await linkFrom(page, { passphrase: 'Winter2026!', api_key: 'key' }));
    await page.click('#seen');
    directions.push(await direction('passphrase'));
    await page.fill('#passphrase', 'Winter2026!');
    await page.click('#seen');
    directions.push(await direction('secret'));
    expect(directions).toEqual(['ltr', 'ltr', 'ltr', 'ltr', 'ltr']);
  });

  test.each(['/', '/request'])('without JavaScript, reloading the link page of %s stores no more', async (path) => {
    const before = await liveSecrets();
    const page = await visit(server.address + path, { javaScriptEnabled: false });
    const link = await linkFrom(page, path === '/' ? { secret: 'x', passphrase: 'words' } : {});
    if (path === '/') await shows(page, '#sent', /Text\s*It needs a passphrase/);
    await page.reload();
    expect([await page.textContent('#link'), await liveSecrets()]).toEqual([link, before + 1]);
    await pressAndConfirm(page, 'revoke');
    await shows(page, '#state', /Revoked/);
    expect([(await database.row(parseLink(link))).state, await liveSecrets()]).toEqual(['revoked', before]);
  });
});
