// A read that goes on in another browser or in the command, and until when it can.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { newUser } from '../../cli/command.ts';
import { newLine } from '../../client/line.ts';
import { browser, expand, haveIt, revealed, saved, shows } from '../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';

const database = await newDatabase();
// A large file's retry window grows with its size, so this one's is longer than RESUME_WINDOW.
const server = await newServer(database, {
  FILE_STORE: newFolder(),
  MAX_SECRET_BYTES: '1MiB',
  MAX_FILE_BYTES: '16MiB',
  RESUME_WINDOW: '1m',
});
const client = createClient(server.address);
const bytes = randomBytes(15_000_000);
const newFile = (more) => client.create({ secret: bytes, filename: 'a.bin', end_to_end: true, ...more });

async function startDownload(made, interrupt) {
  const line = await newLine(server);
  const page = await revealed(line.link(made.url));
  await page.waitForSelector('#save');
  line.holdAfter.down = line.passed.down + 500_000;
  await page.click('#save');
  await shows(page, '#pace:visible', /kB/);
  interrupt?.(line);
  await expand(page, 'elsewhere');
  return { page, link: (await page.textContent('#resume-link')).replace(line.address, server.address) };
}

function breakOff(line) {
  line.refusing = true;
  line.cut();
}

describe.skipIf(!browser)('"Continue in another browser"', () => {
  test.each([
    ['a download', undefined],
    ['an outage', breakOff],
  ])('copied during %s, continues the read', async (_, interrupt) => {
    const made = await newFile({ max_views: 2 });
    const other = await revealed((await startDownload(made, interrupt)).link);
    expect((await saved(other, () => other.click('#save')))[1].equals(bytes)).toBe(true);
    expect((await client.status(made)).views).toBe(1);
  });

  test('is taken by `readonce get`', async () => {
    const made = await newFile();
    const { readonce, cwd } = newUser(server);
    const { link } = await startDownload(made);
    expect((await readonce(['get', link, '-o', 'copy'])).code).toBe(0);
    expect(readFileSync(`${cwd}/copy`).equals(bytes)).toBe(true);
    expect(await client.status(made)).toMatchObject({ views: 1, received: 1 });
  });
});

describe.skipIf(!browser)("a large file's reader", () => {
  test('spends no second view with the tab or the link of a read that has ended elsewhere', async () => {
    const made = await newFile({ max_views: 3 });
    const first = await revealed(made.url);
    await saved(first, () => first.click('#save'));
    const link = await first.textContent('#resume-link');
    const { readonce } = newUser(server);
    expect((await readonce(['get', link, '-o', 'copy'])).code).toBe(0);
    await database.age(made, 3600);

    await first.click('#again');
    for (const page of [first, await revealed(link)]) await shows(page, 'h1', /doesn't open/);
    expect((await readonce(['get', link, '-o', 'other'])).code).toBe(3);
    expect((await client.status(made)).views).toBe(1);
  });

  test('is told the time that the sender is told, in each browser, and that a confirmation anywhere ends it', async () => {
    const made = await newFile();
    const first = await revealed(made.url, { timezoneId: 'UTC' });
    await saved(first, () => first.click('#save'));
    const second = await revealed(await first.textContent('#resume-link'), { timezoneId: 'UTC' });
    await saved(second, () => second.click('#save'));
    const { open_until, last_read_at } = await client.status(made);
    expect(Date.parse(open_until) - Date.parse(last_read_at)).toBeGreaterThan(180_000);

    for (const page of [first, second]) {
      await shows(page, '#repeat', /unless you confirm it in any browser/);
      const [, told] = /until (.*?UTC)/.exec(await page.textContent('#repeat'));
      const early = Date.parse(open_until) - Date.parse(told.replace(/\s/g, ' '));
      // The page shows whole minutes, and leaves out the time that its request took.
      expect([early >= 0, early < 120_000]).toEqual([true, true]);
    }
    await haveIt(second);
    await expect.poll(async () => (await client.status(made)).received).toBe(1);
  });
});
