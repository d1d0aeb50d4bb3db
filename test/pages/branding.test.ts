import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseSettings } from '../../src/server/settings/index.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';

const database = await newDatabase();
const folder = newFolder();
writeFileSync(`${folder}/page.svg`, '<html><script>1</script></html>');
const server = await newServer(database, { CONTACT_URL: 'mailto:security@example.com' });

test.each([
  ['SITE_NAME', 'two\nlines'],
  ['LOGO_FILE', `${folder}/absent`],
  ['LOGO_FILE', `${folder}/page.svg`],
  ['LOGO_FILE', folder],
  ['ACCENT_COLOR', 'red;}body{display:none'],
  ['CONTACT_URL', 'javascript:alert(1)'],
])('a bad %s stops the start (%#)', (name, value) => {
  expect(() => parseSettings({ [name]: value })).toThrow(new RegExp(`^${name} must be .*$`));
});

test('crawlers and browsers find the files that they ask for', async () => {
  const text = async (from, path) => (await from.get(path)).bytes.toString();
  expect(await text(server, '/robots.txt')).toBe('User-agent: *\nDisallow: /\n');
  expect(await text(server, '/.well-known/security.txt')).toMatch(
    /^Contact: mailto:security@example.com\nExpires: 2\S+Z\n$/,
  );
  expect((await (await newServer(database)).get('/.well-known/security.txt')).status).toBe(404);
  expect((await server.get('/favicon.ico')).bytes.toString('hex', 0, 6)).toBe('000001000100');
});
