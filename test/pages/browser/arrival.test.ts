import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { newLine } from '../../client/line.ts';
import {
  asksBeforeLeaving,
  browser,
  destroy,
  file,
  haveIt,
  lasting,
  linkFrom,
  press,
  revealed,
  saved,
  shows,
  submitForm,
  visit,
} from '../../support/browser.ts';
import { behindNginx } from '../../support/nginx.ts';
import { spellings } from '../../support/sealed.ts';
import { newDatabase, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);
const bytes = randomBytes(400_000);
const newFile = (more) => client.create({ secret: bytes, filename: 'a.bin', ...more });
const received = (made) => expect.poll(async () => (await client.status(made)).received);

/** Opens a page whose download has started and then stalled. */
async function halfWay(line, link, passphrase) {
  const page = await visit(link);
  line.holdAfter.down = line.passed.down + 200_000;
  await page.click('#seen');
  if (passphrase) {
    await page.fill('#passphrase', passphrase);
    await page.click('#seen');
  }
  await shows(page, '#pace:visible', /kB/);
  return page;
}

describe.skipIf(!browser)('a read in the page', () => {
  test('says that it is reconnecting, and goes on by itself from the last byte', async () => {
    const made = await newFile({ end_to_end: true });
    const line = await newLine(server);
    const page = await halfWay(line, line.link(made.url));
    expect(await asksBeforeLeaving(page)).toBe(true);
    line.refusing = true;
    line.cut();
    line.release();
    await shows(page, '#reconnecting', /Reconnecting/);

    const before = line.passed.down;
    const [name, content] = await saved(page, () => Object.assign(line, { refusing: false }));
    expect([name, content.equals(bytes)]).toEqual(['a.bin', true]);
    expect(line.passed.down - before).toBeLessThan(bytes.length * 0.75);
    expect(await client.status(made)).toMatchObject({ views: 1, received: 0 });
  });

  test('outlives its tab, with no part of the link in lasting storage, until the file is safe', async () => {
    const passphrase = 'correct horse';
    const made = await newFile({ end_to_end: true, passphrase });
    const line = await newLine(server);
    const first = await halfWay(line, line.link(made.url), passphrase);
    const stored = await lasting(first);
    expect(stored).toContain(made.id);
    for (const value of [made.code, made.key, passphrase].flatMap(spellings)) expect(stored).not.toContain(value);
    await first.close();
    line.release();

    const mistyped = await revealed(line.link(made.url).replace(made.code, 'A'.repeat(24)), { beside: first });
    await shows(mistyped, 'h1', /doesn't open/);
    const second = await revealed(line.link(made.url), { beside: first });
    await second.fill('#passphrase', passphrase);
    expect((await saved(second, () => second.click('#seen')))[1].equals(bytes)).toBe(true);
    expect(await lasting(second)).toContain(made.id);
    await haveIt(second);
    await received(made).toBe(1);
    await expect.poll(() => lasting(second)).not.toContain(made.id);
  });

  test.each(['127.0.0.1', 'plain.test'])('on %s, is not taken up while its tab still runs', async (host) => {
    const link = (await newFile()).url.replace('127.0.0.1', host);
    const first = await revealed(link);
    await first.waitForSelector('#have-it');
    const second = await revealed(link, { beside: first });
    await shows(second, '[role=alert]', /Another tab/);
    await first.close();
    expect((await saved(second, () => second.click('#seen')))[1].equals(bytes)).toBe(true);
  });

  test('is forgotten once the server no longer knows it, or after eight days', async () => {
    const revoked = await newFile({ max_views: 2 });
    const old = await newFile();
    const page = await revealed(revoked.url);
    await page.waitForSelector('#have-it');
    await client.revoke(revoked);
    await page.reload();
    await page.click('#seen');
    await shows(page, 'h1', /doesn't open/);
    expect(await lasting(page)).not.toContain(revoked.id);

    await page.goto(old.url);
    await page.click('#seen');
    await page.waitForSelector('#have-it');
    const kept = [];
    for (const days of [7.9, 8.1]) {
      await page.clock.setSystemTime(Date.now() + days * 86_400_000);
      await page.reload();
      kept.push((await page.evaluate('JSON.stringify(localStorage)')).includes(old.id));
    }
    expect(kept).toEqual([true, false]);
  });

  test('works where the browser refuses all storage', async () => {
    const page = await visit('about:blank');
    await page.addInitScript(() => {
      const get = () => {
        throw new DOMException('', 'SecurityError');
      };
      for (const name of ['localStorage', 'sessionStorage', 'indexedDB']) Object.defineProperty(window, name, { get });
    });
    const made = await server.create();
    await page.goto(made.url);
    await page.click('#seen');
    await shows(page, '#secret', /^the secret$/);
    await received(made).toBe(1);
  });

  test('warns before it is left with a file that nobody has tried to save', async () => {
    const sender = await visit(server.address);
    await sender.setInputFiles('#file', [file('2024', 'one'), file('1999', 'two')]);
    // A ZIP can't hold this date.
    await sender.clock.setFixedTime(0);
    const page = await revealed(await linkFrom(sender, { secret: 'a note' }));
    await shows(page, '#secret', /^a note$/);
    expect(await page.locator('.rows bdi').allTextContents()).toEqual(['message.txt', '2024', '1999']);
    const warnings = [await asksBeforeLeaving(page)];
    for (const name of ['2024', '1999']) {
      await saved(page, () => page.click(`a[download="${name}"]`));
      warnings.push(await asksBeforeLeaving(page));
    }
    expect(warnings).toEqual([true, true, false]);
  });
});

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  test('a file is not called gone or arrived until the reader has it, and then the receipt says so', async () => {
    const made = await newFile();
    const reader = await revealed(made.url, { javaScriptEnabled });
    await shows(reader, '#fate', /then press “I have it”/);
    const sender = await visit(`${server.address}/m/${made.id}#${made.manage_token}`, { beside: reader });
    if (!javaScriptEnabled) {
      await sender.fill('#token', made.manage_token);
      await press(sender, 'Show receipt');
    }
    await shows(sender, '#state', /Opened on .* Its arrival isn't confirmed/);

    await haveIt(reader);
    await shows(reader, 'main', javaScriptEnabled ? /won't open again/ : /can see that it arrived/);
    if (!javaScriptEnabled) await press(sender, 'Check again');
    await shows(sender, 'h1', /^Arrived$/);
  });

  test('the reader destroys the secret, with the views that are left', async () => {
    const made = await server.create({ secret: 'x', max_views: 3 });
    const page = await revealed(made.url, { javaScriptEnabled });
    await destroy(page);
    await shows(page, 'main', /It is destroyed on the server/);
    expect(await client.status(made)).toMatchObject({ state: 'revoked', revoked_by: 'reader', views: 1, received: 1 });
    expect(await database.copies(made)).toBe(0);
  });
});

describe.skipIf(!browser)('behind a proxy', () => {
  test.skipIf(!tool('nginx'))("nginx's own limit is named as a proxy's", async () => {
    const page = await visit((await behindNginx(server)).address);
    await page.setInputFiles('#file', file('a.bin', randomBytes(2_000_000)));
    await submitForm(page, {});
    await shows(page, '[role=alert]', /A proxy in front of the server refused this size/);
  });

  test.skipIf(!tool('nginx'))("links name nginx, though it tells the server the server's own address", async () => {
    const { address } = await behindNginx(server);
    expect(await linkFrom(await visit(address), { secret: 'x' })).toMatch(`${address}/s/`);
    const maker = await visit(`${address}/request`);
    expect(await linkFrom(maker, {})).toMatch(`${address}/r/`);
    expect(await maker.content()).not.toContain(`${server.address}/`);
  });

  test('links keep to PUBLIC_URL, by whatever address the page was reached', async () => {
    const named = await newServer(database, { PUBLIC_URL: 'https://secrets.example.com' });
    expect(await linkFrom(await visit(named.address), { secret: 'x' })).toMatch('https://secrets.example.com/s/');
  });

  test('a status that it answers in HTML is named, to a sender and to a reader', async () => {
    const refuse = (status) => (route) => route.fulfill({ status, contentType: 'text/html', body: '<h1>No</h1>' });
    const page = await visit(server.address);
    await page.route('**/secrets', refuse(502));
    await submitForm(page, { secret: 'x' });
    await shows(page, '[role=alert]', /A proxy .* status 502/);

    // Its 404 doesn't mean that the secret is gone.
    await page.route(/reveal/, refuse(404), { times: 1 });
    await page.goto((await server.create()).url);
    await page.click('#seen');
    await shows(page, '[role=alert]', /A proxy .* status 404/);
    await page.click('#seen');
    await shows(page, '#secret', /^the secret$/);
  });
});
