import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { newProvider } from '../../access/provider.ts';
import { newMailServer, smtpError } from '../../events/receivers.ts';
import { browser, expand, linkFrom, press, revealed, saved, shows, submitForm, visit } from '../../support/browser.ts';
import { freePort } from '../../support/ports.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';

const READER = 'kim@example.com';
const database = await newDatabase();
let mailIsDown = false;
const mail = await newMailServer({ onMailFrom: (_from, _session, done) => done(mailIsDown ? smtpError(451) : null) });
const files = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '16MiB' };
const server = await newServer(database, { ...mail.settings, ...files });
const client = createClient(server.address);
const newestPin = () => /\d{4} ?\d{4}/.exec(mail.mails.at(-1).body)[0];

async function enterPin(page, pin) {
  await page.fill('#pin', pin);
  await page.keyboard.press('Enter');
}

/** Another site than the provider's, as cookies see it. */
const PORT = await freePort();
const site = `http://plain.test:${PORT}`;
const provider = await newProvider([site]);
await newServer(database, {
  ...provider.settings,
  ...files,
  PORT: String(PORT),
  PUBLIC_URL: site,
  OIDC_ALLOW: 'ann@example.com',
});

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  const end_to_end = javaScriptEnabled;

  test('the sender names a reader, who gets past a reload, a wrong PIN and a late one, and spends one view', async () => {
    const sender = await visit(server.address, { javaScriptEnabled });
    await submitForm(sender, { secret: 'for Kim', passphrase: 'words', reader_email: 'kim@example.org' });
    await shows(sender, '[role=alert]', /in a domain that this site can check/);
    const link = await linkFrom(sender, { reader_email: READER });
    await shows(sender, '#reader', `It opens only for ${READER}.`);

    const mailsBefore = mail.mails.length;
    const page = await revealed(link, { javaScriptEnabled });
    await shows(page, 'h1', /for one person/);
    expect(await page.content()).not.toContain(READER);
    expect(mail.mails.length).toBe(mailsBefore);
    await press(page, 'Email me a PIN');
    await shows(page, '#lead', /emailed to k…@example.com/);
    const late = newestPin();
    await page.reload();
    await shows(page, '#lead', /emailed to k…@example.com/);
    expect(mail.mails.length).toBe(mailsBefore + 1);

    await expand(page, 'no-mail');
    await press(page, 'Send a new PIN');
    await expect.poll(() => mail.mails.length).toBe(mailsBefore + 2);
    await shows(page, '#resent', /A new PIN was sent at \d/);
    await page.waitForSelector('#pin[aria-describedby=resent]:focus');
    await enterPin(page, late);
    await shows(page, '[role=alert]', /wrong or too old/);
    await enterPin(page, newestPin());
    await page.fill('#passphrase', 'words');
    await page.keyboard.press('Enter');
    await shows(page, '#secret', /^for Kim$/);
  });

  test.runIf(javaScriptEnabled)(
    'after a wrong passphrase, a reload asks for the same PIN and still warns',
    async () => {
      const made = await client.create({ secret: 'for Kim', reader_email: READER, passphrase: 'words' });
      const page = await revealed(made.url);
      await press(page, 'Email me a PIN');
      await page.waitForSelector('#no-mail');
      await enterPin(page, newestPin());
      await page.fill('#passphrase', 'wrong');
      await page.keyboard.press('Enter');
      await shows(page, '#lead', /^4 attempts left/);
      await page.reload();
      await enterPin(page, newestPin());
      await shows(page, '#lead', /^4 attempts left/);
      await page.fill('#passphrase', 'words');
      await page.keyboard.press('Enter');
      await shows(page, '#secret', /^for Kim$/);
    },
  );

  test('a mail server that is down, and too many PINs, are named and spend nothing', async () => {
    const bytes = randomBytes(1_500_000);
    const made = await client.create({ secret: bytes, filename: 'a.bin', reader_email: READER, end_to_end });
    const page = await revealed(made.url, { javaScriptEnabled });
    mailIsDown = true;
    await press(page, 'Email me a PIN');
    await shows(page, '[role=alert]', /mail couldn't be sent, and nothing was used up/);
    mailIsDown = false;

    for (let tries = 0; tries < 5; tries++) await client.sendPin(made.url).catch(() => {});
    await press(page, 'Email me a PIN');
    // A form that is older than the newest PIN counts as reloaded, and first tells of that one.
    if (!javaScriptEnabled) await expand(page, 'no-mail').then(() => press(page, 'Send a new PIN'));
    await shows(page, '[role=alert]', /No more PINs/);
    expect((await client.status(made)).views).toBe(0);
    if (!(await page.isVisible('#pin'))) await page.getByText('I already have a PIN').click();
    await enterPin(page, newestPin());
    expect((await saved(page, () => page.click('#save')))[1].equals(bytes)).toBe(true);
  });

  test('a reader signs in, first with the wrong account, and no URL or provider sees the link', async () => {
    const made = await client.create({ secret: 'for Kim', reader_email: READER, end_to_end });
    const page = await revealed(made.url.replace(server.address, site), { javaScriptEnabled });
    const requests = [];
    page.on('request', (request) => requests.push(request));
    for (const [link, account] of [
      ['Sign in', 'eve@example.com'],
      ['Use another account', READER],
    ]) {
      // The provider's own page for leaving an account needs JavaScript.
      await page.context().clearCookies({ domain: '127.0.0.1' });
      await page.locator('main').getByRole('link', { name: link }).click();
      await page.fill('[name=account]', account);
      await page.keyboard.press('Enter');
      await shows(page, '#account', `Signed in as ${account}`);
      // The script goes on by itself. Without it, only a press can post the form.
      if (!javaScriptEnabled) await page.click('#seen');
      if (account !== READER) await shows(page, '#wrong-account', /signed in as eve@example.com.*another address/);
    }
    await shows(page, '#secret', /^for Kim$/);
    expect((await client.status(made)).views).toBe(1);

    const toProvider = requests.filter((request) => request.url().startsWith(provider.issuer));
    const headers = await Promise.all(toProvider.map((request) => request.allHeaders()));
    const seen = JSON.stringify([requests.map((request) => request.url()), headers]);
    expect(toProvider).not.toEqual([]);
    for (const part of made.url.split('#')[1].split('.')) expect(seen).not.toContain(part);
    expect((await page.context().cookies()).map(({ value }) => value)).not.toContain(made.code);

    // This reader may not create secrets, and can sign out all the same.
    expect(await page.getAttribute('#other-account', 'href')).toBe(`${site}/sign-in?to=s%2F${made.id}&account=other`);
    await press(page, 'Sign out');
    await page.waitForSelector('#account', { state: 'detached' });
    expect(await page.context().cookies(site)).toEqual([]);
  });
});
