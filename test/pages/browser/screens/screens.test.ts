// What every screen must be like on a phone. SCREENSHOTS=<folder> also saves a picture of each, on a phone and a
// desktop, light and dark.
import { describe, expect, test } from 'vitest';
import { createClient } from '../../../../src/client/index.ts';
import { loadLanguages } from '../../../../src/pages/texts/index.ts';
import { newMailServer } from '../../../events/receivers.ts';
import { browser, PHONE, visit } from '../../../support/browser.ts';
import { newDatabase, newFolder, newServer } from '../../../support/setup.ts';
import { newSiteWithSignIn } from '../site.ts';
import { measure } from './measure.ts';
import { TOURS } from './tours.ts';

const { ALL_LANGUAGES, SCREENSHOTS } = process.env;
const MOST_WORDS = 35;
const JARGON = /#|characters|[KMG]iB|readonce get|curl/;
const FIELDS = { form: ['secret', 'file', 'expires_in'], pin: ['pin'] };
const DESKTOP = { width: 1100, height: 720 };

const mail = await newMailServer();
const files = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '2GB' };
const server = await newServer(await newDatabase(), { ...mail.settings, ...files }, { pollMs: 50 });
const team = await newSiteWithSignIn({ ...mail.settings, ADMINS: 'boss@example.com', AUDIT_RETENTION: '30d' });
const languages = await loadLanguages();

async function photograph(page, name) {
  for (const [device, viewport] of Object.entries({ desktop: DESKTOP, phone: PHONE.viewport })) {
    await page.setViewportSize(viewport);
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${SCREENSHOTS}/${device}-${colorScheme}/${name}.png` });
    }
  }
}

function visitor(locale, hasScript) {
  async function at(page, name, selector) {
    await page.waitForSelector(selector);
    await page.waitForLoadState();
    if (SCREENSHOTS) await photograph(page, `${locale}-${hasScript ? 'js' : 'plain'}-${name}`);
    const screen = await page.evaluate(measure);
    const { mainButtons, outOfView, smallTargets } = screen;
    expect.soft({ name, outOfView, smallTargets }).toEqual({ name, outOfView: [], smallTargets: [] });
    expect.soft(mainButtons.length, `${name}: ${mainButtons}`).toBeLessThan(2);
    if (FIELDS[name]) expect.soft(screen.fields).toEqual(FIELDS[name]);
    if (name.endsWith('-question')) expect.soft(screen.answers, name).toEqual([languages.get(locale).common.no]);
    return screen;
  }

  return {
    at,
    async atReader(page, name, selector) {
      const { words, text } = await at(page, name, selector);
      expect.soft(text, name).not.toMatch(JARGON);
      if (locale === 'en') expect.soft(words, name).toBeLessThanOrEqual(MOST_WORDS);
    },
    open: (url) => visit(url, { ...PHONE, locale, javaScriptEnabled: hasScript }),
    async reveal(page, link) {
      if (!hasScript) await page.fill('#code', link);
      await page.click('#seen');
    },
    hasScript,
    site: server.address,
    teamSite: team.site,
    client: createClient(server.address),
    newestPin: () => /\d{8}/.exec(mail.mails.at(-1).body)[0],
  };
}

// German has the longest texts.
const SOME = [
  ['en', true],
  ['en', false],
  ['de', true],
];
const ALL = [...languages.keys()].flatMap((locale) => [true, false].map((hasScript) => [locale, hasScript]));

describe.skipIf(!browser).each(ALL_LANGUAGES ? ALL : SOME)('in %s (JavaScript: %s)', (locale, hasScript) => {
  test.each(Object.keys(TOURS))('each screen of %s can be used at a glance', (name) =>
    TOURS[name](visitor(locale, hasScript)),
  );
});
