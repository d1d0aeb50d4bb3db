// What the reader's page says and remembers after the server's 503.
import { describe, expect, test } from 'vitest';
import { browser, lasting, shows, visit } from '../../support/browser.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const server = await newServer(await newDatabase());

/** The long Retry-After makes the page give up at once. */
const refuse = (route, fields) =>
  route.fulfill({
    status: 503,
    headers: { 'retry-after': '99' },
    json: { error: 'unavailable', detail: 'Away.', ...fields },
  });

describe.skipIf(!browser)('a 503', () => {
  test('that may have spent the view says so, and the next press repeats the read', async () => {
    const made = await server.create();
    const page = await visit(made.url);
    const spendAndFail = (route) => route.fetch().then(() => refuse(route, { may_have_spent: true }));
    await page.route('**/reveal?*', spendAndFail, { times: 1 });
    await page.click('#seen');
    await shows(page, '[role=alert]', /may have used up a view/);
    expect(await lasting(page)).toContain(made.id);
    await page.click('#seen');
    await shows(page, '#secret', 'the secret');
  });

  test('that spent nothing leaves no unfinished read behind', async () => {
    const made = await server.create();
    const page = await visit(made.url);
    await page.route('**/reveal?*', (route) => refuse(route), { times: 1 });
    await page.click('#seen');
    await shows(page, '[role=alert]', /busy or unavailable/);
    expect(await page.evaluate(() => JSON.stringify(localStorage))).not.toContain(made.id);
    await page.click('#seen');
    await shows(page, '#secret', 'the secret');
  });
});
