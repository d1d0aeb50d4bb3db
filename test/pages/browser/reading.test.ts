import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { parseLink } from '../../../src/protocol/link.ts';
import {
  browser,
  press,
  pressAndConfirm,
  revealed,
  saved,
  saysCopied,
  shows,
  submitForm,
  untickEndToEnd,
  visit,
} from '../../support/browser.ts';
import { forward, newHttpServer, proxyToServer, underPath } from '../../support/proxy.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });

/** Its address changes a moment before it can be reloaded. */
const browsersErrorPage = (page) =>
  expect.poll(() => page.evaluate('location.protocol + document.readyState')).toBe('chrome-error:complete');

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  const open = (url, options) => visit(url, { javaScriptEnabled, ...options });
  const reveal = (link) => revealed(link, { javaScriptEnabled });

  test('typed text reaches the reader exactly, once', async () => {
    const secret = '\n  </pre></textarea><script>alert(1)</script> &amp; <slot>\nשלום  עולם\t🔑 \n';
    const sender = await open(server.address);
    await submitForm(sender, { secret });
    const link = await sender.locator('#link').textContent();
    const reader = await reveal(link);
    expect(await reader.locator('#secret').textContent()).toBe(secret);
    await shows(reader, '#fate', /won't open again/);
    expect(reader.url()).toBe(link.split('#')[0]);
    await shows(await reveal(link), 'main', /Ask the sender for a new one/);
  });

  test('carriage returns survive, and the page tells how many views are left', async () => {
    const secret = '\ufeffa\r\nb\r\x85';
    const page = await reveal((await server.create({ secret, max_views: 3 })).url);
    expect(await page.locator('#secret').textContent()).toBe(secret);
    await shows(page, '#fate', /2 more times/);
  });

  test('a file downloads under its name, and so does text that HTML would change', async () => {
    const file = { name: "clé 'x' & y.bin", mimeType: 'text/html', buffer: randomBytes(3_000_000) };
    const sender = await open(server.address);
    await sender.setInputFiles('#file', file);
    await submitForm(sender, {});
    const links = [await sender.locator('#link').textContent(), (await server.create({ secret: 'a\0b' })).url];
    for (const { name, buffer } of [file, { name: 'secret.txt', buffer: Buffer.from('a\0b') }]) {
      const page = await reveal(links.shift());
      const [savedName, bytes] = await saved(page, () => page.getByRole('link', { name: 'Download' }).click());
      expect([savedName, bytes.equals(buffer)]).toEqual([name, true]);
    }
  });

  test('a wrong passphrase shows the attempts left, and the right one reveals', async () => {
    const sender = await open(server.address);
    await submitForm(sender, { secret: 'locked', passphrase: 'sésame' });
    const page = await reveal(await sender.locator('#link').textContent());
    await page.getByLabel('Passphrase').fill('Sésame');
    await page.keyboard.press('Enter');
    await shows(page, '[role=alert]', /passphrase is wrong/);
    await shows(page, '#lead', /4 attempts left/);
    await page.getByLabel('Passphrase').fill('sésame');
    await page.keyboard.press('Enter');
    await shows(page, '#secret', /^locked$/);
  });

  test('a link that lost its fragment asks for the code, and one with %23 opens', async () => {
    const made = await server.create({ secret: 'found', max_views: 2 });
    const page = await open(made.url.split('#')[0]);
    await page.getByLabel('Paste the whole link').fill(made.code.slice(1));
    await press(page, 'Reveal secret');
    await shows(page, '[role=alert]', /link is incomplete/);
    await page.getByLabel('Paste the whole link').fill(` "${made.code}". `);
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^found$/);
    const encoded = await open(made.url.replace('#', '%23'));
    await press(encoded, 'Reveal secret');
    await shows(encoded, '#secret', /^found$/);
  });

  test("a link that a mail filter wrapped and a mail program broke opens in the page's field", async () => {
    const made = await server.create();
    const page = await open(made.url.split('#')[0]);
    await page.fill(
      '#code',
      `https://filter.example/?url=${encodeURIComponent(made.url)}&x=1`.replace(made.code.slice(9), ' \u200b$&'),
    );
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^the secret$/);
  });

  test('a lost answer can be repeated', async () => {
    const proxy = await proxyToServer(server);
    const made = await server.create();
    const page = await open(made.url.replace(server.address, proxy.address).replace('#', '%23'));
    const loseTheAnswer = () => {
      proxy.mode = 'refuse';
      proxy.cut();
    };
    await database.race(made, [() => page.locator('#seen').click({ noWaitAfter: true })], loseTheAnswer);
    await expect.poll(async () => (await server.status(made)).state).toBe('read');
    if (javaScriptEnabled) await shows(page, '#reconnecting', /Reconnecting/);
    else await browsersErrorPage(page);
    proxy.mode = 'pass';
    if (!javaScriptEnabled) await page.reload();
    await shows(page, '#secret', /^the secret$/);
  });

  test('a reload shows the secret again within the window; after it, neither reload nor Back does', async () => {
    const made = await server.create({ secret: 'the hidden text', max_views: 2 });
    const page = await reveal(made.url);
    await shows(page, '#secret', /hidden text/);
    await page.reload();
    if (javaScriptEnabled) await press(page, 'Reveal secret');
    await shows(page, '#secret', /hidden text/);

    await page.getByRole('link', { name: 'Readonce' }).click();
    await shows(page, 'h1', /Share a secret/);
    // The window closes for the database, for the form and for the tab.
    await database.sql`update reads set retry_until = now() where secret_id = ${made.id}`;
    server.services.secrets.retryWindow = 0;
    try {
      if (javaScriptEnabled) await page.clock.setSystemTime(Date.now() + 61_000);
      await page.goBack({ waitUntil: 'commit' }).catch(() => {});
      if (javaScriptEnabled) await shows(page, '#lead', /can't show it again/);
      else {
        await browsersErrorPage(page);
        await page.reload();
        await shows(page, '[role=alert]', /uses another view/);
      }
    } finally {
      server.services.secrets.retryWindow = 60;
    }
    expect(await page.content()).not.toContain('hidden text');
    expect((await server.status(made)).views).toBe(1);
  });

  test("the receipt turns to opened, in the viewer's zone, and can revoke", async () => {
    const page = await open(server.address, { timezoneId: 'Asia/Tokyo', locale: 'en-US' });
    if (javaScriptEnabled) await untickEndToEnd(page);
    await submitForm(page, { secret: 'x', max_views: '2' });
    await shows(page, '#state', /Not opened yet/);
    await shows(page, '#terms time', javaScriptEnabled ? /GMT\+9/ : /UTC/);
    const made = parseLink(await page.locator('#link').textContent());
    await server.read(made);
    if (!javaScriptEnabled) await press(page, 'Check again');
    await shows(page, '#state', /Opened 1 of 2/);
    await pressAndConfirm(page, 'revoke');
    await shows(page, '#state', /Revoked/);
    expect((await server.read(made)).status).toBe(404);
  });

  test('a refused form keeps what was typed', async () => {
    const page = await open((await newServer(database, { API_KEYS: 'right' })).address);
    const typed = { secret: '\n</textarea> kept', max_views: '3', passphrase: '"><b>', api_key: 'wrong' };
    await page.selectOption('#expires_in', '3600');
    await submitForm(page, typed);
    await shows(page, '[role=alert]', /API key/);
    for (const [id, value] of Object.entries({ ...typed, expires_in: '3600' }))
      expect(await page.inputValue(`#${id}`)).toBe(value);
    await submitForm(page, { api_key: 'right' });
    await shows(page, 'main', /opens 3 times/);
  });

  test('the pages work under a path, behind a proxy that passes no WebSocket', async () => {
    const PUBLIC_URL = await underPath((PUBLIC_URL) => newServer(database, { PUBLIC_URL }));
    const sender = await open(`${PUBLIC_URL}/`);
    await submitForm(sender, { secret: 'deep' });
    await shows(await reveal(await sender.locator('#link').textContent()), '#secret', /^deep$/);
    if (!javaScriptEnabled) await press(sender, 'Check again');
    await shows(sender, '#state', /Opened on/);
  });
});

describe.skipIf(!browser)('the pages', () => {
  test('opening a link or the API URL, scripts and all, asks the server nothing about the secret', async () => {
    const own = await newServer(database);
    const made = await own.create();
    const page = await visit(`${own.address}/secrets/${made.id}?code=${made.code}`);
    await page.waitForLoadState('networkidle');
    expect(own.lines.map(({ route, status }) => `${route} ${status}`).filter((line) => /^\/s/.test(line))).toEqual([
      '/secrets 201',
      '/secrets/:id 303',
      '/s/:id 200',
    ]);
    expect([page.url(), await page.context().cookies()]).toEqual([made.url.split('#')[0], []]);
    await page.reload();
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^the secret$/);
  });

  test('when the window closes, a tab forgets the code and key, and stops offering to repeat', async () => {
    const page = await visit('about:blank');
    await page.clock.install();
    await page.goto((await server.create({ secret: 'x', max_views: 2 })).url);
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^x$/);
    await page.reload();
    await shows(page, '#lead', /can show it again/);
    await page.clock.fastForward(61_000);
    await shows(page, '#lead', /can't show it again/);
    expect(await page.inputValue('#code')).toBe('');
    expect(await page.evaluate(() => Object.values(sessionStorage).join())).toMatch(/^{"until":\d+}$/);
  });

  test('a refused link can be corrected after a reload, and the reserved part of a pasted one is not sent', async () => {
    const made = await server.create();
    const proxy = await proxyToServer(server);
    const page = await visit(`${proxy.address}/s/${made.id}`);
    await page.getByLabel('Paste the whole link').fill((await server.create()).url);
    await press(page, 'Reveal secret');
    await shows(page, '[role=alert]', /another secret/);
    await page.reload();
    await page.getByLabel('Paste the whole link').fill(`${made.url}.reserved`);
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^the secret$/);
    expect(proxy.sent).not.toContain('reserved');
  });

  test('after a lost answer and the end of the window, a second press is needed before another view is used', async () => {
    const made = await server.create({ secret: 'x', max_views: 2 });
    const proxy = await proxyToServer(server);
    const page = await visit(made.url.replace(server.address, proxy.address));
    proxy.mode = 'refuse';
    proxy.cut();
    await press(page, 'Reveal secret');
    await shows(page, '#reconnecting', /Reconnecting/);
    await page.clock.setSystemTime(Date.now() + 3_601_000);
    await shows(page, '[role=alert]', /No response/);
    proxy.mode = 'pass';
    await press(page, 'Reveal secret');
    await shows(page, '[role=alert]', /uses another view/);
    expect((await server.status(made)).views).toBe(0);
    await press(page, 'Reveal secret');
    await shows(page, '#secret', /^x$/);
  });

  test('an answer that falls silent half-way is asked for again', async () => {
    const page = await visit('about:blank');
    await page.clock.install();
    let reveals = 0;
    const front = await newHttpServer((request, response) => {
      if (request.method !== 'POST' || ++reveals > 1) return forward(request, response, server.address + request.url);
      const write = response.write.bind(response);
      response.write = (chunk) => write(chunk.subarray(0, 3));
      response.end = (chunk) => chunk && response.write(chunk);
      forward(request, response, server.address + request.url);
    });
    await page.goto((await server.create()).url.replace(server.address, front));
    await Promise.all([page.waitForResponse(/reveal/), press(page, 'Reveal secret')]);
    // The clock is left alone once the request has been repeated, because each jump would time that request out too.
    await expect
      .poll(async () => {
        if (reveals === 1) await page.clock.fastForward(21_000);
        return reveals;
      })
      .toBeGreaterThan(1);
    await shows(page, '#secret', /^the secret$/);
  });

  test.each(['127.0.0.1', 'plain.test'])('copying gives the exact text on %s', async (host) => {
    const secret = '\n two\tlines <b>\n';
    const page = await visit((await server.create({ secret })).url.replace('127.0.0.1', host), {
      permissions: ['clipboard-read', 'clipboard-write'],
    });
    expect(await page.evaluate('isSecureContext')).toBe(host !== 'plain.test');
    await press(page, 'Reveal secret');
    await saysCopied(page, '[data-copy]', () => press(page, 'Copy secret'));
    await page.goto(server.address);
    expect(await page.evaluate('navigator.clipboard.readText()')).toBe(secret);
  });
});

test.skipIf(!browser)(
  'each value of a text has a Copy button, and the whole text is still copied exactly',
  async () => {
    const secret = 'User name: <kim>\r\nPASSWORD=p$$w rd#1 \n';
    const { url } = await server.create({ secret });
    const page = await revealed(url, { permissions: ['clipboard-read', 'clipboard-write'] });
    const copies = { 'Copy User name': '<kim>', 'Copy PASSWORD': 'p$$w rd#1 ', 'Copy secret': secret };
    for (const [button, text] of Object.entries(copies)) {
      await press(page, button);
      await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe(text);
    }
  },
);
