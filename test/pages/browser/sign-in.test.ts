import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { describe, expect, test } from 'vitest';
import { listen, newProvider } from '../../access/provider.ts';
import { browser, linkFrom, press, shows, submitForm, visit } from '../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

describe.skipIf(!browser || !tool('openssl'))('behind a proxy that terminates TLS, under a sub-path', async () => {
  if (!browser || !tool('openssl')) return test.skip('needs Chromium and openssl');
  const folder = newFolder();
  const request = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -keyout key -out crt';
  execFileSync(tool('openssl'), request.split(' '), { cwd: folder, stdio: 'ignore' });
  const pair = { key: readFileSync(`${folder}/key`), cert: readFileSync(`${folder}/crt`) };

  const proxy = https.createServer(pair, (incoming, outgoing) => {
    const { method, headers, url } = incoming;
    const onward = http.request(
      server.address + url.replace('/secrets', ''),
      { method, headers, agent: false },
      (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(onward.on('error', () => outgoing.destroy()));
  });
  const site = `https://plain.test:${await listen(proxy)}/secrets`;
  const provider = await newProvider([site]);
  const database = await newDatabase();
  const server = await newServer(database, {
    ...provider.settings,
    PUBLIC_URL: site,
    OIDC_ALLOW: '@example.com',
    CORS_ORIGINS: '*',
    SMTP_URL: `smtp://127.0.0.1:${await listen(http.createServer())}`,
    MAIL_FROM: 'secrets@example.com',
    MAIL_DOMAINS: 'example.com',
  });
  const open = (path, options) => visit(site + path, { ignoreHTTPSErrors: true, ...options });
  const creatorOf = async (link) => (await database.row({ id: /\/[sr]\/([^#]+)/.exec(link)[1] })).creator;

  async function signIn(page, account) {
    await page.getByRole('link', { name: 'Sign in', exact: true }).click();
    await page.fill('[name=account]', account);
    await page.press('[name=account]', 'Enter');
  }

  /** Follows the refusal's link. The provider still knows who this is. */
  async function signInAgain(page) {
    const [tab] = await Promise.all([page.context().waitForEvent('page'), page.click('.alert a')]);
    await shows(tab, '.account', 'Signed in as ann@example.com');
    await tab.close();
  }

  test('someone who is turned away takes another account, asks for a secret and signs out', async () => {
    const page = await open('/request');
    await signIn(page, 'eve@example.org');
    await shows(page, 'h1', "can't create secrets here");
    await signIn(page, 'ann@example.com');
    await shows(page, '.account', 'Signed in as ann@example.com');
    await page.goto(`${site}/request`);
    await page.click('#more > summary');
    await page.click('#own-address');
    expect(await page.inputValue('#notify_email')).toBe('ann@example.com');
    expect(await creatorOf(await linkFrom(page, { message: 'The key, please' }))).toBe('ann@example.com');
    await press(page, 'Sign out');
    await press(page, 'Forget it all and sign out');
    await shows(page, 'h1', 'Sign in to share');
    expect(await page.context().cookies(site)).toEqual([]);
    expect(await page.evaluate('localStorage.length + sessionStorage.length')).toBe(0);
  });

  test('what the browser keeps after a sign-out is shown only to whoever made it', async () => {
    const page = await open('/request');
    async function signInAs(account) {
      await page.context().clearCookies();
      await page.goto(`${site}/request`);
      await signIn(page, account);
      await page.waitForSelector('#create');
    }
    await signInAs('kim@example.com');
    await linkFrom(page, { message: 'The key, please' });
    const [receipt, kept] = [page.url(), await page.textContent('#kept')];
    await press(page, 'Sign out');
    await press(page, 'Keep it and sign out');
    await shows(page, 'h1', 'Sign in to share');

    await signInAs('lee@example.com');
    expect(await page.locator('#recent li').count()).toBe(0);
    // The browser's history holds the receipt's address, which doesn't open the answer.
    await page.goto(receipt);
    await shows(page, '#state', /Waiting/);
    expect(await page.content()).not.toContain(kept.slice(-58));

    await signInAs('kim@example.com');
    await page.getByRole('link', { name: 'The key, please' }).click();
    await shows(page, '#kept', kept);
  });

  test('what was typed outlasts a session, and a page of the same site can neither post nor read', async () => {
    const page = await open('/');
    await signIn(page, 'ann@example.com');
    await page.waitForSelector('#create');
    await page.context().clearCookies({ domain: 'plain.test' });
    await submitForm(page, { secret: 'typed with care' });
    await signInAgain(page);
    expect(await page.inputValue('#secret')).toBe('typed with care');
    expect(await creatorOf(await linkFrom(page, {}))).toBe('ann@example.com');

    // Another port is to cookies what a sibling subdomain is: the same site, and another origin.
    const sibling = https.createServer(pair, (_, outgoing) => outgoing.setHeader('content-type', 'text/html').end());
    const cookies = [];
    proxy.on('request', ({ method, headers }) => method === 'POST' && cookies.push(headers.cookie));
    const before = await database.count();
    await page.goto(`https://plain.test:${await listen(sibling)}/`);
    const read = await page.evaluate(async (site) => {
      await fetch(`${site}/secrets`, {
        method: 'POST',
        mode: 'no-cors',
        credentials: 'include',
        body: '{"secret":"s"}',
      }).catch(() => {});
      return fetch(`${site}/`, { credentials: 'include' }).then(
        (answer) => answer.text(),
        () => 'blocked',
      );
    }, site);
    expect([read, await database.count(), ...cookies]).toEqual(['blocked', before, expect.stringContaining('session')]);
  });

  test('without JavaScript, reloading the refusal sends what was typed', async () => {
    const page = await open('/', { javaScriptEnabled: false });
    await signIn(page, 'ann@example.com');
    await page.waitForSelector('#secret');
    await page.context().clearCookies({ domain: 'plain.test' });
    await submitForm(page, { secret: 'typed with care' });
    await shows(page, 'main', 'Once you have signed in, reload');
    await signInAgain(page);
    await page.reload();
    const [, id, code] = /\/s\/(.+)#(.+)/.exec(await page.textContent('#link'));
    expect((await server.reveal({ id, code })).json.secret).toBe('typed with care');
  });
});
