// A team's pages in a browser: a helpdesk's day, the link page, and what blocked people see.
import { describe, expect, test } from 'vitest';
import { newProvider } from '../../access/provider.ts';
import { newMailServer } from '../../events/receivers.ts';
import { bearer } from '../../support/api.ts';
import {
  browser,
  expand,
  linkFrom,
  PHONE,
  press,
  pressAndConfirm,
  revealed,
  saved,
  shows,
  submitForm,
  visit,
} from '../../support/browser.ts';
import { freePort } from '../../support/ports.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const PORT = await freePort();
const site = `http://127.0.0.1:${PORT}`;
const provider = await newProvider([site]);
const keyOf = (name) => `key-of-${name}-0123456789abcdef`;
const server = await newServer(await newDatabase(), {
  ...provider.settings,
  ...(await newMailServer()).settings,
  PORT: String(PORT),
  PUBLIC_URL: site,
  OIDC_ALLOW: '@example.com',
  NAMED_API_KEYS: ['kim-true', 'kim-false', 'root'].map((name) => `${name}@example.com:${keyOf(name)}`).join(),
  ADMINS: 'boss@example.com,key:root@example.com',
  AUDIT_RETENTION: '400d',
});
const root = bearer(keyOf('root'));
const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click();
const rows = (page) => expect.poll(() => page.locator('#secrets > li').count());

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  async function signedIn(account, path) {
    const page = await visit(site + path, { ...PHONE, javaScriptEnabled });
    await follow(page, 'Sign in');
    await page.fill('[name=account]', account);
    await page.press('[name=account]', 'Enter');
    await page.waitForSelector('#account');
    return page;
  }

  test('a helpdesk finds its unread passwords, and an admin revokes what a colleague sent and blocks them', async () => {
    const name = `kim-${javaScriptEnabled}`;
    const address = `${name}@example.com`;
    const made = [];
    for (let n = 1; n <= 25; n++) {
      made.push(await server.create({ secret: 'x', reference: `Onboarding ${n}` }, bearer(keyOf(name))));
    }
    for (const one of made.slice(0, 20)) await server.read(one);
    const states = () => Promise.all(made.slice(20).map(async (one) => (await server.status(one)).state));

    const kim = await signedIn(address, '/');
    await follow(kim, 'Sent secrets');
    await rows(kim).toBe(25);
    await kim.fill('#reference', 'onboarding');
    await expand(kim);
    await kim.getByLabel('State').selectOption('pending');
    await press(kim, 'Search');
    await rows(kim).toBe(5);
    await kim.dblclick(`#revoke-${made[20].id} summary`);
    expect(await states()).toEqual(Array(5).fill('pending'));
    await pressAndConfirm(kim, `revoke-${made[21].id}`);
    await shows(kim, 'h1', /can no longer be fetched/);
    await follow(kim, 'Back to the list');
    await rows(kim).toBe(4);

    const boss = await signedIn('boss@example.com', '/sent');
    // The provider is another origin, so the browser may report the return from it as such.
    if (await boss.getByRole('link', { name: 'Continue' }).count()) await follow(boss, 'Continue');
    await follow(boss, 'Blocked names');
    await boss.fill('#name', address);
    await press(boss, 'Block');
    await follow(boss, 'Secrets from this name');
    await pressAndConfirm(boss, 'revoke-shown');
    await shows(boss, 'h1', /can no longer be fetched/);
    expect(await states()).toEqual(Array(5).fill('revoked'));
    await follow(boss, 'History');
    await shows(boss, '#entries', /Created.*Revoked.*UTC.*boss@example\.com/s);
    await follow(boss, 'Back to the list');
    const [filename, csv] = await saved(boss, () => boss.click('#trail'));
    expect([filename, csv.toString()]).toEqual(['audit.csv', expect.stringContaining(`secret.viewed,${made[0].id}`)]);

    for (const path of ['/sent', '/']) {
      await kim.goto(site + path);
      await shows(kim, '.alert', /^An admin has blocked this account/);
      expect(await kim.textContent('main')).not.toContain('try again');
    }
    const [refusal] = await Promise.all([
      kim.waitForResponse((answer) => answer.request().method() === 'POST'),
      submitForm(kim, { secret: 'x' }),
    ]);
    expect(refusal.status()).toBe(403);
    await shows(kim, '.alert', /blocked this account or API key, so it can't create/);

    await follow(boss, 'Blocked names');
    await pressAndConfirm(boss, 'unblock-0');
    await expect.poll(() => boss.getByText(address).count()).toBe(0);
  });

  test('the link page offers a mail with the whole link, and warns if the reader can only sign in', async () => {
    const page = await signedIn('ann@example.com', '/');
    for (const [reader_email, warnings] of [
      ["o'neil+a&b@example.com", 0],
      ['lee@exmaple.com', 1],
    ]) {
      await page.goto(site);
      const link = await linkFrom(page, { secret: 'x', reader_email });
      expect(/#\w{24}\.\w{58}$/.test(link)).toBe(javaScriptEnabled);
      const mail = new URL(await page.getAttribute('#mail', 'href'));
      expect([mail.protocol, decodeURIComponent(mail.pathname)]).toEqual(['mailto:', reader_email]);
      expect(mail.searchParams.get('body')).toContain(`\r\n${link}\r\n`);
      expect(await page.locator('#sign-in-only').count()).toBe(warnings);
    }
  });

  test('a reader is told before the button that opening is recorded, and a blocked one is offered nothing', async () => {
    const reader_email = `zed-${javaScriptEnabled}@example.com`;
    const made = await server.create({ secret: 'x', reader_email }, root);
    const page = await visit(made.url, { javaScriptEnabled });
    await shows(page, '#recorded:has(+ .actions #seen)', /Opening it records/);

    const waiting = await revealed(made.url, { javaScriptEnabled });
    await shows(waiting, '#send-pin', /Email me a PIN/);
    await server.call('POST', '/blocks', { name: reader_email }, root);
    await press(waiting, 'Email me a PIN');
    for (const blocked of [waiting, await revealed(made.url, { javaScriptEnabled })]) {
      await shows(blocked, 'main', /An admin has blocked the person this secret is for\. Tell the sender/);
      expect(await blocked.locator('main :is(button, a)').count()).toBe(0);
    }
    await server.call('DELETE', `/blocks/${reader_email}`, undefined, root);
  });
});
