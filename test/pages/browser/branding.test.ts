import { writeFileSync } from 'node:fs';
import axe from 'axe-core';
import { expect, test } from 'vitest';
import { browser, visit } from '../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';

const database = await newDatabase();
const folder = newFolder();
const LOGO_FILE = `${folder}/logo`;
writeFileSync(
  LOGO_FILE,
  '<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><script>window.ran = 1</script></svg>',
);
const SITE_NAME = '</title></script><b>ACME';
const server = await newServer(database, { SITE_NAME, LOGO_FILE, CONTACT_URL: 'mailto:security@example.com' });

test.skipIf(!browser)('the name stays text, and a logo is drawn but runs no script, even by itself', async () => {
  const page = await visit(server.address);
  expect([await page.textContent('header > a'), await page.title()]).toEqual([
    SITE_NAME,
    `Share a secret · ${SITE_NAME}`,
  ]);
  expect([
    await page.getAttribute('footer > a', 'href'),
    await page.$eval('header img', (logo) => logo.naturalWidth),
  ]).toEqual(['mailto:security@example.com', 9]);
  const alone = await page.context().newPage();
  await alone.goto(server.address + (await page.getAttribute('header img', 'src')));
  expect(await alone.evaluate('[document.documentElement.tagName, window.ran]')).toEqual(['svg', undefined]);
});

test.skipIf(!browser).each(['#ff0', '000000', '#777'])(
  'text is readable with the accent %s, in light and dark',
  async (ACCENT_COLOR) => {
    const page = await visit((await newServer(database, { ACCENT_COLOR })).address);
    await page.evaluate(axe.source);
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme });
      const { violations, passes } = await page.evaluate("axe.run({ runOnly: 'color-contrast' })");
      expect([violations.flatMap(({ nodes }) => nodes.map(({ html }) => html)), passes.length]).toEqual([[], 1]);
    }
  },
);
