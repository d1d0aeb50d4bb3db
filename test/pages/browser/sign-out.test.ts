// What the next person at a shared browser finds, after a sign-out or a switch of accounts.
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { listen } from '../../access/provider.ts';
import { browser, lasting, linkFrom, press, revealed, saved, shows, visit } from '../../support/browser.ts';
import { newSiteWithSignIn } from './site.ts';

const KIM = 'kim@example.com';
const LEE = 'lee@example.com';
const { site, server } = await newSiteWithSignIn({ API_KEYS: 'the-key' });
const client = createClient({ url: server.address, apiKey: 'the-key' });

async function send(fields) {
  const made = await client.create({ secret: 'for Kim', reader_email: KIM, end_to_end: false, ...fields });
  return { ...made, link: made.url.replace(server.address, site) };
}
const sendFile = () => send({ secret: Buffer.from('for Kim'), filename: 'key.pem' });

async function enterAccount(page, account) {
  await page.fill('[name=account]', account);
  await page.press('[name=account]', 'Enter');
  await shows(page, '#account', `Signed in as ${account}`);
}

async function signedIn(account, options) {
  const page = await visit(`${site}/sign-in`, options);
  await enterAccount(page, account);
  return page;
}

async function pressOtherAccount(page) {
  // The provider's own page for leaving an account needs JavaScript.
  await page.context().clearCookies({ domain: '127.0.0.1' });
  await page.click('#other-account');
}

async function switchTo(page, account) {
  await pressOtherAccount(page);
  await enterAccount(page, account);
}

async function signOut(page, ...answers) {
  for (const name of ['Sign out', ...answers]) await press(page, name);
  await shows(page, 'h1', 'Sign in to share');
}

/** Receives the file and doesn't confirm its arrival. Returns the reader's key. */
async function readFile(page, { link }) {
  await page.goto(link);
  await saved(page, () => page.click('#seen'));
  return page.evaluate(() => JSON.parse(sessionStorage[location.pathname]).key);
}

/** The timer lets `evaluate` return before its page is gone. */
const goBackTo = (page, length) => page.evaluate((to) => setTimeout(() => history.go(to - history.length), 50), length);

const inTab = (page) => page.evaluate(() => JSON.stringify(sessionStorage));

async function expectForgotten(page, { code }, key) {
  await page.waitForSelector('#code:visible');
  expect(await inTab(page)).not.toContain(code);
  await expect.poll(() => lasting(page)).not.toContain(key);
}

describe.skipIf(!browser)('with JavaScript', () => {
  test('changing the account before any press opens nothing', async () => {
    const [page, made] = [await signedIn(LEE), await send()];
    await page.goto(made.link);
    await switchTo(page, KIM);
    await page.waitForSelector('#reveal:not([aria-busy]) #unseen:visible');
    expect((await client.status(made)).views).toBe(0);
  });

  test.each([
    ['opens the link again', (page, link) => page.goto(link)],
    ['goes back', (page, _, entries) => goBackTo(page, entries)],
  ])('a reader who gave up signing in, signs in later and %s still has to press the button', async (_, comeBack) => {
    const made = await send();
    const page = await revealed(made.link);
    const entries = await page.evaluate('history.length');
    await page.click('#sign-in');
    await page.waitForSelector('[name=account]');
    await page.goto(`${site}/sign-in`);
    await enterAccount(page, KIM);
    await comeBack(page, made.link, entries);
    await page.waitForSelector('#reveal:not([aria-busy]) #unseen:visible');
    expect((await client.status(made)).views).toBe(0);
  });

  test.each([
    ['/sent', (page) => page.goto(`${site}/sent`)],
    ["a secret's history", (page, { id }) => page.goto(`${site}/sent/${id}`)],
    ['an error page', (page) => page.goto(`${site}/sign-in/callback`)],
    ['the form', (page) => page.goto(site)],
    ["the file's own page", () => {}],
  ])('signing out on %s asks first, and then neither Back nor the link gives the file', async (_, leave) => {
    const [page, made] = [await signedIn(KIM), await sendFile()];
    const key = await readFile(page, made);
    const entriesBefore = await page.evaluate('history.length');
    await leave(page, made);
    await press(page, 'Sign out');
    await page.waitForSelector('#unsaved-question p:focus');
    expect(await lasting(page)).toContain(key);
    await press(page, 'No');
    await signOut(page, 'Continue anyway');

    await goBackTo(page, entriesBefore);
    await expectForgotten(page, made, key);
    await shows(await revealed(made.link, { beside: page }), 'h1', "doesn't open anything");
  });

  test('tabs that are open or on another site forget too, and so does one that shows a text', async () => {
    const [page, file, other, text] = [await signedIn(KIM), await sendFile(), await sendFile(), await send()];
    const [open, away] = [await visit(site, { beside: page }), await visit(site, { beside: page })];
    const [openKey, awayKey] = [await readFile(open, file), await readFile(away, other)];
    await away.goto(`${server.address}/robots.txt`);
    const showing = await revealed(text.link, { beside: page });
    await shows(showing, '#secret', 'for Kim');
    await signOut(page, 'Continue anyway');

    await expectForgotten(open, file, openKey);
    await expectForgotten(showing, text, openKey);
    await away.evaluate('history.back()');
    await expectForgotten(away, other, awayKey);
  });

  test('the response to a form signs out too, and a confirmation that is still due reaches the server', async () => {
    const [page, made] = [await signedIn(KIM), await send()];
    const reading = await visit(made.link, { beside: page });
    await page.context().route('**/received', (route) => route.abort());
    await reading.click('#seen');
    await shows(reading, '#delivery', /\w/);
    await reading.close();
    await page.goto(`${site}/sent`);
    await page.evaluate(() => {
      const form = Object.assign(document.createElement('form'), { method: 'post', enctype: 'multipart/form-data' });
      document.body.appendChild(form).submit();
    });
    await page.waitForSelector('.alert');
    expect((await client.status(made)).received).toBe(0);
    await page.context().unrouteAll();
    await signOut(page);
    await expect.poll(async () => (await client.status(made)).received).toBe(1);
    expect(await page.evaluate('localStorage.length')).toBe(0);
  });

  test('someone who has sent and read is asked about both, and can keep what they sent', async () => {
    const [page, made] = [await signedIn(KIM), await sendFile()];
    await linkFrom(page, { secret: 'from Kim' });
    const key = await readFile(page, made);
    await page.goto(`${site}/sent`);
    await signOut(page, 'Continue anyway', 'Keep it and sign out');
    expect(await lasting(page)).toContain('manage_token');
    await expect.poll(() => lasting(page)).not.toContain(key);
  });

  test("switching accounts asks first, and forgets the read even on that secret's own page", async () => {
    const [page, made] = [await signedIn(KIM), await sendFile()];
    const key = await readFile(page, made);
    await pressOtherAccount(page);
    await press(page, 'Continue anyway');
    await enterAccount(page, LEE);
    await expectForgotten(page, made, key);
  });

  test('a page from the back/forward cache offers nothing while it reloads', async () => {
    const page = await signedIn(KIM);
    await page.goto((await sendFile()).link);
    // Chromium evicts these pages once a cookie changes, so the event of a browser that keeps them is simulated.
    const left = await page.evaluate(() => {
      dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }));
      return document.querySelector('main').innerHTML;
    });
    expect(left).toBe('');
  });

  test('a session that expires forgets nothing, and the same reader signs in again and repeats the read', async () => {
    const [page, made] = [await signedIn(KIM), await sendFile()];
    await readFile(page, made);
    await page.context().clearCookies({ domain: 'plain.test' });
    await page.goto(site);
    await page.goto(`${site}/sign-in?to=s/${made.id}`);
    expect(String((await saved(page, () => page.click('#seen')))[1])).toBe('for Kim');
  });
});

describe.skipIf(!browser)('without JavaScript', () => {
  const options = { javaScriptEnabled: false };

  test.each([
    ['a sign-out', (page) => signOut(page)],
    ['a switch of accounts', (page) => switchTo(page, LEE)],
  ])("after %s, a reader's form that is posted again repeats nothing", async (_, leave) => {
    const [page, made] = [await signedIn(KIM, options), await sendFile()];
    const reading = await revealed(made.link, { ...options, beside: page });
    await reading.waitForSelector('a[download]');
    await reading.reload();
    await shows(reading, 'main', 'key.pem');
    await leave(page);
    await reading.reload();
    await shows(reading, '.alert', 'sign-in has ended');
    expect(await reading.content()).not.toMatch(new RegExp(`key\\.pem|${made.code}`));
  });

  test.each([
    ['a sign-out', (page) => signOut(page)],
    ['a switch of accounts', (page) => switchTo(page, KIM)],
  ])('%s on another page deletes the kept code', async (_, leave) => {
    const [page, made] = [await signedIn(LEE, options), await send()];
    await shows(await revealed(made.link, { ...options, beside: page }), '#wrong-account', LEE);
    const cookies = async () => JSON.stringify(await page.context().cookies());
    expect(await cookies()).toContain(made.code);
    await leave(page);
    expect(await cookies()).not.toMatch(new RegExp(`${made.code}|${made.id}`));
  });
});

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  test("a named reader whose session has ended is asked to sign in again, and isn't told of another address", async () => {
    const [page, made] = [await signedIn(KIM, { javaScriptEnabled }), await send()];
    await page.goto(made.link);
    await page.context().clearCookies({ domain: 'plain.test' });
    if (!javaScriptEnabled) await page.fill('#code', made.link);
    await page.click('#seen');
    await shows(page, 'main', /sign-in has ended/);
    expect(await page.textContent('main')).not.toContain('another address');
    await page.getByRole('link', { name: 'Sign in again' }).click();
    if (!javaScriptEnabled) {
      await page.fill('#code', made.link);
      await page.click('#seen');
    }
    await shows(page, '#secret', 'for Kim');
  });

  test('a tab from before a switch signs out, and a form of another origin does not', async () => {
    const stale = await signedIn(KIM, { javaScriptEnabled });
    const page = await visit(site, { beside: stale });
    await switchTo(page, LEE);

    // Another port gets the cookies, as a sibling subdomain does. Without a referrer, its Origin is null like ours.
    const action = await (await signedIn('eve@example.com')).getAttribute('#account', 'action');
    const form = `<form method="post" action="${site}${action}"><button>Go</button></form>`;
    const headers = { 'content-type': 'text/html', 'referrer-policy': 'no-referrer' };
    const port = await listen(http.createServer((_, response) => response.writeHead(200, headers).end(form)));
    for (const [host, heading] of [
      ['plain.test', 'You are still signed in'],
      ['127.0.0.1', /Share a secret/],
    ]) {
      await page.goto(`http://${host}:${port}/`);
      await press(page, 'Go');
      await shows(page, 'h1', heading);
      await shows(page, '#account', LEE);
    }

    await signOut(stale);
    await page.reload();
    await shows(page, 'h1', 'Sign in to share');
  });
});
