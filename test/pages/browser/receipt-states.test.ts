// What the receipt and Recent say as a secret and the connection change.
import { afterEach, describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { newKey } from '../../support/api.ts';
import {
  browser,
  file,
  haveIt,
  lasting,
  linkFrom,
  press,
  pressAndConfirm,
  revealed,
  shows,
  visit,
} from '../../support/browser.ts';
import { newDatabase, newServer } from '../../support/setup.ts';
import { newNetwork } from './network.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);
const network = await newNetwork(server);
afterEach(network.restore);

async function receiptOf({ id, manage_token }, javaScriptEnabled = true) {
  const page = await visit(`${network.address}/m/${id}#${manage_token}`, { javaScriptEnabled });
  if (javaScriptEnabled) return page;
  await page.fill('#token', manage_token);
  await press(page, 'Show receipt');
  return page;
}

/** Changes each status that the page's browser fetches from now on. */
const craftStatus = (page, changes) =>
  page.context().route('**/status', async (route) => {
    await route.fulfill({ json: { ...(await (await route.fetch()).json()), ...changes } });
  });

describe.skipIf(!browser)('the receipt', () => {
  test.each([true, false])('changes the expiry (JavaScript: %s)', async (javaScriptEnabled) => {
    const made = await server.create({ secret: 'x', expires_in: 600 });
    const page = await receiptOf(made, javaScriptEnabled);
    await page.click('#extend summary');
    await page.selectOption('#extend select', '30 days');
    await press(page, 'Change');
    await expect.poll(() => page.getAttribute('#terms time', 'datetime')).not.toBe(made.expires_at);
    const { expires_at } = await server.status(made);
    expect(await page.getAttribute('#terms time', 'datetime')).toBe(expires_at);
    expect(Math.round((Date.parse(expires_at) - Date.now()) / 86_400_000)).toBe(30);
  });

  test.each([true, false])(
    'says until when an opened secret can be fetched, and stops that after asking (JavaScript: %s)',
    async (javaScriptEnabled) => {
      const made = await server.create();
      const key = newKey();
      await server.reveal(made, undefined, key);
      const page = await receiptOf(made, javaScriptEnabled);
      await shows(page, '#state', /can still fetch it until/);
      expect(await page.getAttribute('#state time >> nth=-1', 'datetime')).toBe((await server.status(made)).open_until);

      await page.click('#revoke summary');
      expect((await server.reveal(made, undefined, key)).status).toBe(200);
      await page.click('#revoke-yes');
      await shows(page, '#state', /sends nothing more, but/);
      expect([(await server.reveal(made, undefined, key)).status, await page.isVisible('#revoke')]).toEqual([
        404,
        false,
      ]);
    },
  );

  test('no longer says so once the retry window has closed', async () => {
    const made = await server.create();
    const page = await receiptOf(made);
    await shows(page, '#state', /Not opened/);
    await server.reveal(made, undefined, newKey());
    await shows(page, '#state', /can still fetch it/);
    await database.age(made, 61);
    await shows(page, '#state', /^Opened Opened on(?!.*can still fetch)/);
    expect(await page.isVisible('#revoke')).toBe(false);
  });

  test('says from the status, as Recent does, that an opened secret was revoked, also after a reload', async () => {
    const page = await visit(server.address);
    await client.read(await linkFrom(page, { secret: 'x' }));
    await shows(page, '#state', /can still fetch it/);
    await craftStatus(page, { open_until: null, revoked_by: 'sender', stopped_at: new Date().toISOString() });
    const stopped = /Revoked on .*\d:\d\d.* The server sends nothing more/;
    await shows(page, '#state', stopped);
    await page.reload();
    await shows(page, '#state', stopped);
    await shows(await visit(server.address, { beside: page }), '#recent .state', stopped);
  });

  test('says that it is reconnecting and since when, as Recent does, and then catches up', async () => {
    const page = await visit(network.address);
    const link = await linkFrom(page, { secret: 'x' });
    const list = await visit(network.address, { beside: page });
    await shows(list, '#recent .state', /^Waiting\s+Not opened yet.\s*$/);
    network.down();
    await shows(page, '#contact', /Reconnecting… This may have changed since .*\d:\d\d/);
    await shows(list, '#recent .state', /Reconnecting/);
    await client.read(link.replace(network.address, server.address));
    network.restore();
    await shows(page, '#state', /Opened on/);
    expect(await page.textContent('#contact')).toBe('');
  });

  test('says that it is waiting while a revoke has no answer', async () => {
    const page = await receiptOf(await server.create());
    network.hold(/revoke$/);
    await pressAndConfirm(page, 'revoke');
    await shows(page, '.waiting', /Waiting for the server/);
    network.restore();
    await page.waitForSelector('.waiting', { state: 'detached' });
    await shows(page, 'h1', /^Revoked$/);
  });

  test('shows that a revoke has worked though its answer was lost', async () => {
    const page = await receiptOf(await server.create());
    network.lose(/revoke$/);
    await pressAndConfirm(page, 'revoke');
    await page.waitForSelector('#state:focus');
    expect([await page.textContent('#state'), await page.textContent('.alert')]).toEqual([
      expect.stringMatching(/Revoked/),
      '',
    ]);
  });

  test("keeps a request's link until its answer has arrived", async () => {
    const maker = await visit(`${server.address}/request`);
    await client.fill(await linkFrom(maker, {}), { secret: 'x', filename: 'a.bin' });
    const [receipt, kept] = [maker.url(), await maker.textContent('#kept')];
    const reader = await revealed(kept, { beside: maker });
    await reader.waitForSelector('#have-it');
    await shows(maker, '#state', /can still fetch it/);
    await Promise.all([reader.close(), maker.close()]);

    const later = await visit(receipt, { beside: maker });
    await later.click('#answer');
    await haveIt(later);
    await expect.poll(() => lasting(later)).not.toContain(kept.slice(-58));
  });
});

describe.skipIf(!browser)('Recent', () => {
  /** Oldest first. */
  async function remembering(secrets, edit = (status) => status, { offline } = {}) {
    const page = await visit(offline ? network.address : server.address);
    if (offline) network.down();
    const entries = await Promise.all(
      secrets.map(async (made) => ({ manage_token: made.manage_token, status: edit(await server.status(made)) })),
    );
    await page.evaluate((entries) => {
      for (const entry of entries) localStorage.setItem(`readonce  ${entry.status.id}`, JSON.stringify(entry));
    }, entries);
    await page.reload();
    return page;
  }

  test('drops a finished secret for a 21st, and grows if all are live', async () => {
    const secrets = [];
    while (secrets.length < 20) secrets.push(await server.create());
    await server.revoke(secrets[10]);
    const page = await remembering(secrets);
    for (const count of [20, 21]) {
      await linkFrom(page, { secret: 'x' });
      await page.goto(server.address);
      expect(await page.locator('#recent li').count()).toBe(count);
    }
    const stored = await lasting(page);
    expect(secrets.filter(({ id }) => !stored.includes(id))).toEqual([secrets[10]]);
  });

  test('asks before it clears, says how many are live, and can keep those', async () => {
    const [live, finished] = [await server.create(), await server.create()];
    await server.revoke(finished);
    const page = await remembering([live, finished]);
    await page.click('#clear summary');
    await shows(page, '#clear-live:visible', /Still open: 1/);
    expect(await page.locator('#recent li').count()).toBe(2);
    await page.click('#clear-finished');
    const stored = await lasting(page);
    expect([stored.includes(live.manage_token), stored.includes(finished.id)]).toEqual([true, false]);
  });

  test("keeps a secret that can still be fetched, though the device's clock is a day ahead", async () => {
    const [open, finished] = [await server.create(), await server.create()];
    await server.read(open, newKey());
    await server.revoke(finished);
    const page = await remembering([open, finished]);
    await page.clock.setSystemTime(Date.now() + 86_400_000);
    await pressAndConfirm(page, 'clear', 'clear-finished');
    expect(await lasting(page)).toContain(open.manage_token);
  });

  test('asks the server about an entry that was stored without open_until and received', async () => {
    const made = await server.create();
    await server.reveal(made, undefined, newKey());
    const page = await remembering([made], ({ open_until, received, ...stored }) => stored);
    await expect.poll(() => lasting(page)).toContain((await server.status(made)).open_until);
    await shows(page, '#recent .state', /can still fetch it until/);
  });

  test.each([
    ['is known to be open', { state: 'expired', open_until: new Date(Date.now() + 3_600_000).toISOString() }],
    ['may have opened since the last status', { state: 'pending' }],
  ])('counts an expired secret as live while a retry window %s', async (_, fields) => {
    const changes = { ...fields, expires_at: new Date(Date.now() - 1000).toISOString() };
    const page = await remembering([await server.create()], (status) => ({ ...status, ...changes }), { offline: true });
    await page.click('#clear summary');
    expect(await page.textContent('#clear-live')).toMatch(/Still open: 1/);
  });

  test("says text or the file's name, as the receipt then does, and the server is told neither", async () => {
    const sender = await visit(network.address);
    await linkFrom(sender, { secret: 'x' });
    for (const name of ['vpn.ovpn', 'id_rsa']) {
      await sender.goto(network.address);
      await sender.setInputFiles('#file', file(name, 'x'));
      await linkFrom(sender, {});
    }
    const page = await visit(network.address, { beside: sender });
    expect(await page.locator('#recent a').allTextContents()).toEqual(['id_rsa', 'vpn.ovpn', 'Text']);
    await page.getByRole('link', { name: 'id_rsa' }).click();
    await shows(page, '#sent', /id_rsa/);
    expect(network.log.filter(({ sent }) => sent.includes('id_rsa'))).toEqual([]);
  });

  test('names each request by what was asked', async () => {
    const page = await visit(`${server.address}/request`);
    for (const fields of [{ message: '<b>VPN key</b>' }, { message: 'Password', reference: 'T-1' }]) {
      await linkFrom(page, fields);
      await page.goto(`${server.address}/request`);
    }
    expect(await page.locator('#recent a').allTextContents()).toEqual([
      'Request · T-1 · Password',
      'Request · <b>VPN key</b>',
    ]);
  });
});
