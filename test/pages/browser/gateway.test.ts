import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { browser, file, linkFrom, pressAndConfirm, revealed, saved, visit } from '../../support/browser.ts';
import { behindBasicAuth, behindMock, LOGIN } from '../../support/proxies.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const database = await newDatabase();
const server = await newServer(database, { FILE_STORE: newFolder() });
const rowOf = (link) => database.row({ id: /[0-9a-f-]{36}/.exec(link)[0] });
/** Not a secure context, so the browser sends no Sec-Fetch-Site. */
const plain = ({ address }) => address.replace('127.0.0.1', 'plain.test');

describe.skipIf(!browser)('the pages', () => {
  test.runIf(tool('nginx'))(
    'upload, ask and revoke on plain HTTP, behind Basic authentication that replaces Host',
    async () => {
      const site = plain(await behindBasicAuth(server));
      const page = await visit(site, { httpCredentials: LOGIN });
      await page.setInputFiles('input[type=file]', file('large.bin', randomBytes(600_000)));
      const link = await linkFrom(page, {});
      await pressAndConfirm(page, 'revoke');
      await expect.poll(async () => (await rowOf(link)).state).toBe('revoked');

      await page.goto(`${site}/request`);
      expect(await linkFrom(page, { message: 'The key' })).toContain(`${site}/r/`);
    },
  );

  test('send in pieces after a timeout, and read in ranges after a failed answer', async () => {
    const front = await behindMock(server, {
      request: ({ method, headers }) => method === 'POST' && headers['content-length'] > 100_000 && 504,
      answer: ({ statusCode, headers }) => statusCode === 200 && headers['readonce-size'] && 500,
    });
    const content = randomBytes(400_000);
    const page = await visit(front.address);
    await page.setInputFiles('input[type=file]', file('slow.bin', content));
    const link = await linkFrom(page, {});
    const reader = await revealed(link);
    const [, bytes] = await saved(reader, () => reader.locator('a[download]').first().click());
    expect([bytes.equals(content), (await rowOf(link)).views]).toEqual([true, 1]);
    const calls = front.seen.filter(({ url, headers }) => /^\/(secrets|uploads)/.test(url) && !headers.upgrade);
    expect(calls.filter(({ headers }) => headers.prefer !== 'page' || headers.authorization)).toEqual([]);
  });
});
