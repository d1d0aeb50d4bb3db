// What the reader's page does and says around the arrival of a secret.
import { randomBytes } from 'node:crypto';
import { afterEach, describe, expect, test } from 'vitest';
import { blobItem, bundle } from '../../../src/client/archive/bundle.ts';
import { createClient } from '../../../src/client/index.ts';
import { newMailServer } from '../../events/receivers.ts';
import { newKey } from '../../support/api.ts';
import {
  browser,
  destroy,
  doubleTap,
  haveIt,
  PHONE,
  press,
  revealed,
  saved,
  shows,
  visit,
} from '../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { newNetwork } from './network.ts';

const database = await newDatabase();
const mail = await newMailServer();
const server = await newServer(database, {
  ...mail.settings,
  FILE_STORE: newFolder(),
  MAX_SECRET_BYTES: '1MiB',
  MAX_FILE_BYTES: '16MiB',
});
const client = createClient(server.address);
const network = await newNetwork(server);
afterEach(network.restore);

const newFile = (more) => client.create({ secret: 'the file', filename: 'a.txt', ...more });
const received = (made) => expect.poll(async () => (await client.status(made)).received);

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  test('a double tap on "I have it" only confirms', async () => {
    const made = await newFile({ max_views: 2 });
    const page = await revealed(made.url, { ...PHONE, javaScriptEnabled });
    if (javaScriptEnabled) await doubleTap(page, '#have-it button', '#have-it[hidden]');
    else {
      await page.click('#have-it-early summary');
      await doubleTap(page, '#have-it-early-yes', 'h1:has-text("arrived")');
    }
    await received(made).toBe(1);
    expect([(await client.status(made)).state, await database.copies(made)]).toEqual(['pending', 1]);
  });

  test('Destroy says that another reader can still fetch it', async () => {
    const made = await server.create({ secret: 'x', max_views: 2 });
    await server.reveal(made, undefined, newKey());
    const page = await revealed(made.url, { javaScriptEnabled });
    await destroy(page);
    await shows(page, 'main', /Another reader who has opened it can fetch it again until/);
    expect(await page.getAttribute('main time', 'datetime')).toBe((await client.status(made)).open_until);
  });

  test('another browser can finish the read on the same view', async () => {
    const made = await newFile({ end_to_end: javaScriptEnabled });
    const first = await revealed(made.url, { javaScriptEnabled });
    const second = await visit(await first.textContent('#resume-link'));
    await shows(second, '#lead', /began in another browser/);
    expect(await saved(second, () => second.click('#seen'))).toEqual(['a.txt', Buffer.from('the file')]);
    await haveIt(second);
    await received(made).toBe(1);
    expect((await client.status(made)).views).toBe(1);
  });

  test('a print holds all of 60 lines', async () => {
    const page = await revealed((await server.create({ secret: 'line\n'.repeat(60) })).url, { javaScriptEnabled });
    await page.emulateMedia({ media: 'print' });
    const { height } = await page.locator('#secret').boundingBox();
    expect(height).toBeGreaterThanOrEqual(60 * 24);
  });
});

describe.skipIf(!browser)("the reader's page", () => {
  test('repeats a Destroy whose answer was lost, and says meanwhile that it is unknown', async () => {
    const made = await newFile({ max_views: 2 });
    const page = await revealed(network.link(made.url));
    network.hold(/received$/);
    await destroy(page);
    await expect.poll(network.held).toBe(1);
    network.down();
    await shows(page, '#delivery', /isn't known yet whether it is destroyed/);
    network.restore();
    await shows(page, '#fate', /It is destroyed on the server/);
  });

  test.each(['this tab', 'a later one'])('sends "I have it" from %s once the line is back', async (tab) => {
    const made = await newFile();
    const page = await revealed(network.link(made.url));
    await page.waitForSelector('#have-it');
    network.down();
    await haveIt(page);
    await shows(page, '#delivery', /Still trying to tell the sender/);
    expect(await page.textContent('#fate')).not.toMatch(/won't open again/);
    if (tab !== 'this tab') await page.close();
    network.restore();
    if (tab === 'this tab') await shows(page, '#fate', /won't open again/);
    else await visit(network.address, { beside: page });
    await received(made).toBe(1);
  });

  test.each([
    ['text', {}, 66],
    ['an unconfirmed file', { filename: 'a.txt' }, 3606],
  ])('stops promising to show %s again when the window closes', async (_, more, seconds) => {
    const page = await visit('about:blank');
    await page.clock.install();
    await page.goto((await client.create({ secret: 'x', ...more })).url);
    await page.click('#seen');
    await shows(page, '#repeat', /again.* until/);
    await page.clock.fastForward(seconds * 1000);
    await shows(page, '#repeat', /^$/);
  });

  test('without IndexedDB, takes a read up once its tab has closed', async () => {
    const { url } = await newFile();
    const first = await visit('about:blank');
    await first.context().addInitScript('delete window.indexedDB');
    await first.goto(url);
    await first.click('#seen');
    await first.waitForSelector('#have-it');
    const second = await visit('about:blank', { beside: first });
    // The first tab's answer then counts however late it comes, as it may on a loaded machine.
    await second.clock.install();
    await second.goto(url);
    await second.clock.pauseAt(Date.now() + 60_000);
    await second.click('#seen');
    await shows(second, '[role=alert]', /Another tab/);
    await first.close();
    await second.clock.resume();
    expect(await saved(second, () => second.click('#seen'))).toEqual(['a.txt', Buffer.from('the file')]);
  });

  test("lists a folder's files with their paths, and says which may be saved under another name", async () => {
    const items = ['app/.env', 'app/a/key', 'app/b/key'].map((path) => blobItem(path, new Blob(['x'])));
    const page = await revealed((await client.create(bundle('', items))).url);
    await page.waitForSelector('.rows');
    expect(await page.locator('.rows span').allTextContents()).toEqual([
      expect.stringMatching(/^app\/\.env .*without the leading dot/),
      expect.stringMatching(/^app\/a\/key \S+\sB\S$/),
      expect.stringMatching(/^app\/b\/key .*saved as key \(2\)/),
    ]);
  });

  test("warns in an app's browser before the view is spent, and leaves the link where the app can hand it on", async () => {
    const made = await client.create({ secret: randomBytes(2_000_000), end_to_end: true });
    const page = await visit(made.url, { userAgent: 'Mozilla/5.0 (Linux; Android 14; wv) Chrome/130.0 Mobile' });
    await shows(page, '#in-app:visible', /Open the link in your usual browser/);
    expect([page.url(), await page.textContent('#resume-link')]).toEqual([made.url, made.url]);
    await page.click('#seen');
    await page.waitForSelector('#save');
    expect([await page.isVisible('#in-app'), (await client.status(made)).views]).toEqual([true, 0]);
  });

  test("never lets a named reader's proof unlock a key that came in the link", async () => {
    const made = await server.create({ secret: 'for Kim', reader_email: 'kim@example.com' });
    const key = 'a'.repeat(32);
    const page = await revealed(`${made.url}&resume=${key}_${Date.now()}`);
    await shows(page, '[role=alert]', /uses another view/);
    await page.click('#seen');
    await press(page, 'Email me a PIN');
    await page.waitForSelector('#pin:focus');
    await page.fill('#pin', /\d{4} ?\d{4}/.exec(mail.mails.at(-1).body)[0]);
    await page.click('#seen');
    await shows(page, '#secret', /^for Kim$/);
    expect((await server.reveal(made, undefined, { 'idempotency-key': key })).status).not.toBe(200);
  });
});
