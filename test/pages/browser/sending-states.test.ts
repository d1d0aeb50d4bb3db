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
    await page.click('.actions > button');
    await answerIsHeld();

    const editable = 'main :is(input:not([type=hidden]), textarea, select, button):enabled';
    await expect
      .poll(() => page.locator(editable).allTextContents())
      .toEqual(['Cancel', who === 'giver' ? 'Send' : 'Create link']);
    await page.evaluate(() => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File(['x'], 'dropped'));
      dispatchEvent(new DragEvent('drop', { dataTransfer }));
    });
    await page.setInputFiles('#file', file('chosen late', 'x'));
    expect(await page.locator('#files bdi').allTextContents()).toEqual(['large.bin']);

    network.restore();
    await shows(page, '#sent ul', /^large\.bin \S+\skB\S$/);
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

  test('a second tap 0.7 s later cancels nothing', async () => {
    const page = await visit(network.address, PHONE);
    await page.setInputFiles('#file', large);
    await page.clock.install();
    await page.clock.pauseAt(Date.now() + 60_000);
    network.hold(/^PATCH/);
    await page.tap('#submit');
    await answerIsHeld();
    await page.clock.runFor(700);
    const { x, y } = await page.locator('#cancel').boundingBox();
    await page.touchscreen.tap(x + 20, y + 20);
    await page.clock.resume();
    network.restore();
    await page.waitForSelector('#link');
    expect((await client.read(await page.textContent('#link'))).filename).toBe('large.bin');
  });

  test('a second tap 0.7 s later presses nothing that the first has put under it', async () => {
    const page = await visit(server.address, PHONE);
    await page.setInputFiles('#file', [file('a', 'x'), file('b', 'x')]);
    await page.clock.install();
    await page.clock.pauseAt(Date.now() + 60_000);
    const { x, y } = await page.locator('[data-remove="0"]').boundingBox();
    await page.touchscreen.tap(x + 20, y + 20);
    await page.clock.runFor(700);
    // Any closer, Chromium would count it as a double tap by its own clock.
    await page.touchscreen.tap(x + 47, y + 20);
    expect(await page.locator('#files bdi').allTextContents()).toEqual(['b']);
  });

  test('an upload that stalls says that it is waiting, and shows no rate', async () => {
    const page = await visit(network.address);
    await page.setInputFiles('#file', file('large.bin', randomBytes(3_000_000)));
    await page.clock.install();
    const pieces = [];
    await page.route('**/uploads/*', (route) => pieces.push(route));
    await page.click('#submit');
    await expect.poll(() => pieces.length).toBe(1);
    // A rate is shown only once there is enough to measure.
    await page.clock.fastForward(2000);
    await pieces[0].continue();
    await shows(page, '#pace', /B\/s/);
    await shows(page, '#reconnecting', /Waiting for the server/);
    expect(await page.textContent('#pace')).not.toMatch(/B\/s|left/);
    await press(page, 'Cancel');
    await page.unrouteAll();
    await expect.poll(openUploads).toBe(0);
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
    await page.click('.actions > button');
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
      await page.click('#more > summary');
      await page.fill('#notify_email', 'no address');
      await page.click('#more > summary');
      await page.click('#submit');
      await page.waitForSelector('[role=alert]:not(:empty)');
      expect(await page.isVisible('#notify_email')).toBe(true);
    },
  );

  test('hold one generated password after a double tap, which can be copied before it is sent', async () => {
    const page = await visit(server.address, { ...PHONE, permissions: ['clipboard-read', 'clipboard-write'] });
    await doubleTap(page, '#generate');
    await press(page, 'Copy password');
    await expect.poll(() => page.evaluate('navigator.clipboard.readText()')).toMatch(/^\S{24}$/);
    const copied = await page.evaluate('navigator.clipboard.readText()');
    expect((await client.read(await linkFrom(page, {}))).text).toBe(copied);
  });

  test('bring "Copy password" out from behind the main button', async () => {
    const page = await visit(server.address, PHONE);
    await page.setInputFiles(
      '#file',
      ['a', 'b', 'c', 'd'].map((name) => file(name, 'x')),
    );
    await page.tap('#generate');
    const [offer, button] = await Promise.all(['#generated', '#submit'].map((one) => page.locator(one).boundingBox()));
    expect(offer.y + offer.height).toBeLessThan(button.y);
  });

  test('offer to copy a generated password only while the box has it unchanged', async () => {
    const page = await visit(server.address);
    await press(page, 'Generate password');
    await page.fill('#secret', `${await page.inputValue('#secret')}!`);
    expect(await page.isVisible('#generated')).toBe(false);
  });

  test('without JavaScript, "Check again" gives the same page', async () => {
    const page = await visit(server.address, { javaScriptEnabled: false });
    await page.setInputFiles('#file', file('key.pem', 'x'));
    await linkFrom(page, { passphrase: 'words' });
    const shown = async () => [await page.getAttribute('#mail', 'href'), await page.textContent('#sent')];
    const before = await shown();
    expect(before).toEqual([expect.stringContaining('passphrase'), expect.stringContaining('key.pem')]);
    await Promise.all([page.waitForURL(/receipt/), press(page, 'Check again')]);
    expect(await shown()).toEqual(before);
  });

  test('stop asking for a secret once there is one', async () => {
    const page = await visit(server.address);
    await submitForm(page, {});
    await shows(page, '.alert', /Type a secret/);
    await page.fill('#secret', 'x');
    expect(await page.textContent('.alert')).toBe('');
  });

  test('say which files get another name', async () => {
    const page = await visit(server.address);
    await page.setInputFiles('#file', [file('message.txt', 'x'), file('a:b', 'x'), file('fine', 'x')]);
    await press(page, 'Generate password');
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
