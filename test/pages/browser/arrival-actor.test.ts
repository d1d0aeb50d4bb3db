// Whom the audit trail names when the page confirms or destroys a secret.
import { describe, expect, test } from 'vitest';
import { bearer } from '../../support/api.ts';
import { browser, destroy, haveIt, revealed, shows, visit } from '../../support/browser.ts';
import { newSiteWithSignIn } from './site.ts';

const KIM = 'kim@example.com';
const API_KEY = 'key-of-helpdesk-0123456789abcdef';
const { site, server } = await newSiteWithSignIn({ NAMED_API_KEYS: `helpdesk:${API_KEY}`, AUDIT_RETENTION: '30d' });
const send = () => server.create({ secret: 'AA==', encoding: 'base64', filename: 'a', max_views: 2 }, bearer(API_KEY));

async function actors({ id }, type) {
  const { json } = await server.get(`/audit?secret_id=${id}&type=${type}`, bearer(API_KEY));
  return json.entries.map(({ actor }) => actor);
}

async function signedIn(account, options) {
  const page = await visit(`${site}/sign-in`, options);
  await page.fill('[name=account]', account);
  await page.press('[name=account]', 'Enter');
  await shows(page, '#account', `Signed in as ${account}`);
  return page;
}

describe.skipIf(!browser)('the audit trail', () => {
  test.each([true, false])('names who confirms and who destroys (JavaScript: %s)', async (javaScriptEnabled) => {
    const made = await send();
    const beside = await signedIn(KIM, { javaScriptEnabled });
    const page = await revealed(made.url, { beside, javaScriptEnabled });
    await haveIt(page);
    await expect.poll(() => actors(made, 'secret.received')).toEqual([KIM]);
    await destroy(page);
    await expect.poll(() => actors(made, 'secret.revoked')).toEqual([KIM]);
  });

  test.each([
    [KIM, KIM],
    ['lee@example.com', null],
  ])("names only the reader, if a later page of %s sends the reader's confirmation", async (account, actor) => {
    const made = await send();
    const beside = await signedIn(KIM);
    const page = await revealed(made.url, { beside });
    await page.route('**/received', (route) => route.abort());
    await Promise.all([page.waitForRequest('**/received'), haveIt(page)]);
    await page.close();
    await beside.context().clearCookies();
    await signedIn(account, { beside });
    await visit(made.url, { beside });
    await expect.poll(() => actors(made, 'secret.received')).toEqual([actor]);
  });
});
