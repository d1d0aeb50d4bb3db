import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import {
  browser,
  file,
  lasting,
  linkFrom,
  press,
  pressAndConfirm,
  saved,
  shows,
  untickEndToEnd,
  visit,
} from '../../support/browser.ts';
import { proxyToServer } from '../../support/proxy.ts';
import { spellings } from '../../support/sealed.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);

describe.skipIf(!browser)('requests in the pages', () => {
  test('the maker asks, comes back days later, hears of the answer live and reveals it; the server sees none of it', async () => {
    const proxy = await proxyToServer(server);
    const message = `<b>${randomUUID()}</b>\nplease`;
    const secret = randomUUID();
    const first = await visit(proxy.address);
    await first.getByRole('link', { name: 'Ask for a secret' }).click();
    const link = await linkFrom(first, { message });
    const kept = await first.textContent('#kept');
    await shows(first, '#remembered', /remembers your link/);

    const maker = await visit(proxy.address, { beside: first });
    await first.close();
    await maker.click('#recent a');
    await shows(maker, '#state', /Waiting/);
    const giver = await visit(link);
    expect([await giver.textContent('#message'), await giver.locator('.actions > button').allTextContents()]).toEqual([
      message,
      ['Send'],
    ]);
    await giver.fill('#secret', secret);
    await press(giver, 'Send');
    await shows(giver, 'h1', /has arrived/);

    await maker.getByRole('link', { name: 'Reveal the answer' }).click();
    await shows(maker, '#secret', secret);
    await expect.poll(() => lasting(maker)).not.toContain(kept.slice(-58));
    await maker.reload();
    await press(maker, 'Reveal secret');
    await shows(maker, '#secret', secret);
    for (const value of [message.slice(3, 39), secret, kept.slice(-58), link.slice(-58)].flatMap(spellings))
      expect(proxy.sent).not.toContain(value);
  });

  test("the maker's link can be forgotten", async () => {
    const page = await visit(`${server.address}/request`);
    await linkFrom(page, {});
    const key = (await page.textContent('#kept')).slice(-58);
    expect(await lasting(page)).toContain(key);
    await page.click('#keep > summary');
    await pressAndConfirm(page, 'forget');
    await shows(page, '#remembered', /doesn't remember/);
    expect(await lasting(page)).not.toContain(key);
  });

  test('a giver hears of an answered, dead or damaged link before typing, and loading a link changes nothing', async () => {
    const open = await client.request();
    const answered = await client.request();
    const revoked = await client.request();
    await Promise.all([client.fill(answered.fill_url, { secret: 'x' }), client.revoke(revoked)]);
    const before = await database.dump();
    for (const [link, message] of [
      [answered.fill_url, /already answered/],
      [revoked.fill_url, /expired or was withdrawn/],
      [open.fill_url.slice(0, -1), /link is incomplete/],
    ]) {
      const page = await visit(link);
      await shows(page, 'main', message);
      expect(await page.locator('textarea').count()).toBe(0);
    }
    await (await visit(open.fill_url)).waitForSelector('#secret');
    await visit(answered.url);
    expect(await database.dump()).toBe(before);
  });

  test('a giver whose answer was lost presses again, and hears that it arrived', async () => {
    const made = await client.request();
    const proxy = await proxyToServer(server);
    const page = await visit(made.fill_url.replace(server.address, proxy.address));
    await page.setInputFiles('#file', file('id_rsa', 'key'));
    await database.race(made, [() => press(page, 'Send')], () => {
      proxy.mode = 'refuse';
      proxy.cut();
    });
    await shows(page, '[role=alert]', /No response/);
    proxy.mode = 'pass';
    await press(page, 'Send');
    await shows(page, 'h1', /has arrived/);
    const reader = await visit(made.url);
    expect(await saved(reader, () => reader.click('#seen'))).toEqual(['id_rsa', Buffer.from('key')]);
  });

  describe.each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
    async function giverAt(link) {
      const page = await visit(link, { javaScriptEnabled });
      if (javaScriptEnabled) return page;
      await page.fill('#code', link);
      await press(page, 'Continue');
      return page;
    }

    test('a plain request is made and answered, and what a late giver typed survives', async () => {
      const maker = await visit(`${server.address}/request`, { javaScriptEnabled });
      if (javaScriptEnabled) await untickEndToEnd(maker);
      const link = await linkFrom(maker, { message: '<i>Key</i>' });
      const giver = await giverAt(link);
      const late = await giverAt(link);
      await shows(giver, '#message', '<i>Key</i>');
      await late.fill('#secret', '\n</textarea> late');
      await giver.fill('#secret', 'two\nlines');
      await press(giver, 'Send');
      await shows(giver, 'h1', /has arrived/);
      await press(late, 'Send');
      await shows(late, '[role=alert]', /already answered/);
      expect(await late.inputValue('#secret')).toBe('\n</textarea> late');
      if (!javaScriptEnabled) await press(maker, 'Check again');
      await shows(maker, '#state', /Answered on/);
      expect((await client.read(await maker.textContent('#kept'))).text).toBe('two\nlines');
    });
  });

  test('without JavaScript, an end-to-end request offers no box to type into', async () => {
    const made = await client.request();
    const page = await visit(made.fill_url, { javaScriptEnabled: false });
    await page.fill('#code', made.fill_code);
    await press(page, 'Continue');
    await shows(page, '[role=alert]', /needs JavaScript/);
    expect(await page.locator('textarea').count()).toBe(0);
  });
});
