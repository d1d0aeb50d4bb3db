// Programs from outside npm. A test that needs a missing one is skipped, unless REQUIRE_TOOLS is set.
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const NAMES = {
  chromium: ['chromium', 'chromium-browser', 'google-chrome', 'Google Chrome'],
  firefox: ['firefox-esr', 'firefox'],
  age: ['age'],
  apache: ['apache2'],
  curl: ['curl'],
  garage: ['garage'],
  initdb: ['initdb'],
  jq: ['jq'],
  nginx: ['nginx'],
  openssl: ['openssl'],
  pgbouncer: ['pgbouncer'],
  rsync: ['rsync'],
  traefik: ['traefik'],
  unzip: ['unzip'],
  webkit: ['WebKitWebDriver'],
  weed: ['weed'],
  xvfb: ['Xvfb'],
  zbarimg: ['zbarimg'],
};
const DEBIAN = '/usr/lib/postgresql';
const FOLDERS = [
  ...process.env.PATH.split(delimiter),
  '/usr/sbin',
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => `${DEBIAN}/${version}/bin`) : []),
  '/Applications/Google Chrome.app/Contents/MacOS',
  '/Applications/Firefox.app/Contents/MacOS',
];

/** Its path, or nothing. CHROMIUM_PATH, FIREFOX_PATH and so on name one that is elsewhere. */
export function tool(name) {
  const given = process.env[`${name.toUpperCase()}_PATH`];
  return (given ? [given] : FOLDERS.flatMap((folder) => NAMES[name].map((file) => join(folder, file)))).find(
    existsSync,
  );
}

/** Apache is of use here only with Debian's ModSecurity and core rules. */
export const hasCoreRules = () =>
  Boolean(tool('apache')) &&
  ['/usr/share/modsecurity-crs', '/usr/lib/apache2/modules/mod_security2.so'].every(existsSync);

export function checkTools() {
  const missing = Object.keys(NAMES)
    .filter((name) => !(name === 'apache' ? hasCoreRules() : tool(name)))
    .join(', ');
  if (missing && process.env.REQUIRE_TOOLS) throw new Error(`These programs are required, and missing: ${missing}.`);
  if (missing) console.log(`Skipping the tests that need these programs, which are missing: ${missing}.`);
}
