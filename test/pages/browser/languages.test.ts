import axe from 'axe-core';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { loadLanguages } from '../../../src/pages/texts/index.ts';
import { newMailServer } from '../../events/receivers.ts';
import { browser, expand, file, linkFrom, revealed, shows, submitForm, visit } from '../../support/browser.ts';
import { proxyToServer } from '../../support/proxy.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const mail = await newMailServer();
const server = await newServer(await newDatabase(), { ...mail.settings, AUDIT_RETENTION: '1d' }, { pollMs: 50 });
const client = createClient(server.address);
const languages = await loadLanguages();
const textsOf = (code) => Object.assign({}, ...Object.values(languages.get(code)));

describe.skipIf(!browser)('in a browser', () => {
  test("the switch keeps the link, and the script's plurals follow the language", async () => {
    const page = await visit((await client.create({ secret: 'x', max_views: 3, end_to_end: true })).url);
    await page.click('#languages summary');
    await page.getByRole('link', { name: 'العربية' }).click();
    await shows(page, 'h1', textsOf('ar').sentTitle);
    await page.click('#seen');
    await shows(page, '#fate', textsOf('ar').viewsLeft.two);
    expect([
      await page.getAttribute('html', 'dir'),
      await page.textContent('#secret'),
      await page.context().cookies(),
    ]).toEqual(['rtl', 'x', []]);
  });

  // Plain HTTP gets no Brotli, and an end-to-end link also loads the cryptography.
  test.each([...[...languages.keys()].map((locale) => [locale, true, 100_000]), ['ar', false, 45_000]])(
    'a reader in %s (end to end: %s) loads less than %i bytes',
    async (locale, end_to_end, most) => {
      const proxy = await proxyToServer(server);
      const { url } = await client.create({ secret: 'x', end_to_end });
      const link = url.replace(server.address, proxy.address.replace('127.0.0.1', 'plain.test'));
      const page = await revealed(link, { locale });
      await shows(page, '#secret', /^x$/);
      // The icon and the answer to the confirmation come last.
      await page.waitForLoadState('networkidle');
      expect(proxy.received).toBeGreaterThan(most / 2);
      expect(proxy.received).toBeLessThan(most);
    },
  );

  test('a secret is shared and read with the keyboard alone', async () => {
    const page = await visit(server.address);
    async function tabTo(id) {
      for (let tabs = 0; (await page.evaluate('document.activeElement.id')) !== id; tabs++) {
        expect(tabs).toBeLessThan(20);
        await page.keyboard.press('Tab');
      }
    }
    await tabTo('secret');
    await page.keyboard.type('typed');
    await tabTo('file');
    await tabTo('submit');
    await page.keyboard.press('Enter');
    await page.goto(await page.textContent('#link'));
    await tabTo('seen');
    await page.keyboard.press('Enter');
    await shows(page, '#secret', /^typed$/);
    expect(await page.evaluate('document.activeElement.tagName')).toBe('H1');
  });

  // Both directions, the longest words, and text without spaces.
  const laidOut = process.env.ALL_LANGUAGES ? [...languages.keys()] : ['en', 'ar', 'de', 'ja'];
  test.each(laidOut)('in %s, every page fits 320 px', async (locale) => {
    const page = await visit(server.address, { locale, viewport: { width: 320, height: 640 } });
    // Markup and colours are the same in every language, so axe looks at one for each direction.
    const schemes = process.env.ALL_LANGUAGES
      ? ['light', 'dark']
      : ({ en: ['light', 'dark'], ar: ['dark'] }[locale] ?? []);
    async function check(selector) {
      await page.waitForSelector(selector);
      expect(await page.evaluate('document.documentElement.scrollWidth'), selector).toBe(320);
      if (schemes.length > 0 && !(await page.evaluate("'axe' in window"))) await page.evaluate(axe.source);
      for (const colorScheme of schemes) {
        await page.emulateMedia({ colorScheme });
        const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
        expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      }
    }
    const alert = '[role=alert]:not(:empty)';

    await submitForm(page, {});
    await expand(page);
    await check(alert);
    await page.setInputFiles('#file', file('x'.repeat(200), 'x'));
    await check('#files li');
    await page.fill('#reference', 'r'.repeat(200));
    const link = await linkFrom(page, {
      secret: 'x'.repeat(3000),
      passphrase: 'words',
      reader_email: 'kim@example.com',
    });
    for (const selector of ['#show-qr', '#revoke summary', '#private summary']) await page.click(selector);
    await check('#qr svg');

    await page.goto(link.slice(0, -1));
    await page.click('#seen');
    await check(alert);
    await page.fill('#code', link);
    await page.click('#seen');
    await page.click('[name=send_pin]');
    await check('#pin:focus');
    await page.fill('#pin', /\d{4} ?\d{4}/.exec(mail.mails.at(-1).body)[0]);
    await page.click('#seen');
    await check('#passphrase');
    await page.fill('#passphrase', 'words');
    await page.click('#seen');
    for (const selector of ['#elsewhere summary', '#more > summary', '#destroy summary']) await page.click(selector);
    await check('#secret');

    await page.goto(`${server.address}/request`);
    await page.click('#languages summary');
    await page.click('#clear summary');
    await check('#recent li');
    const asking = await linkFrom(page, { message: 'm'.repeat(500) });
    await expand(page, 'keep');
    await check('#kept');
    await page.goto(asking);
    await check('#give');
    await page.goto(`${server.address}/s/x`);
    await check('main p');
  });
});
