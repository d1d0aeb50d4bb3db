import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { newFormKey } from '../../src/pages/form-key.ts';
import { loadLanguages } from '../../src/pages/texts/index.ts';
import { multipart } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const server = await newServer(await newDatabase());
const languages = await loadLanguages();
const textsOf = (code) => Object.assign({}, ...Object.values(languages.get(code)));

test.each([
  ['de-CH, en;q=0.9', 'de'],
  ['en;q=0.5, FR', 'fr'],
  ['ko, pt-BR;q=0.8, en;q=0.7', 'pt'],
  ['zh-Hans-CN', 'zh'],
  ['zh-Hans-HK, en', 'zh'],
  ['zh-TW,en', 'en'],
  ['zh-Hant, ja;q=0.5', 'ja'],
  ['zh-HK,zh;q=0.9,de;q=0.8', 'de'],
  ['zh-TW, zh-CN;q=0.9, en;q=0.8', 'zh'],
  ['es;q=0, *', 'en'],
  ['__proto__, ../en', 'en'],
])('Accept-Language %j gets %s', async (header, code) => {
  const { headers, bytes } = await server.get('/?lang=constructor', { 'accept-language': header });
  expect([headers['content-language'], bytes.toString()]).toEqual([
    code,
    expect.stringContaining(textsOf(code).shareLead),
  ]);
});

test.each([...languages.keys()])(
  '%s has the placeholders that English has, and its pages carry no other language',
  async (code) => {
    const names = (texts) =>
      Object.entries(texts).map(([key, text]) => [key, (text.other ?? text).match(/\{\w+\}/g)?.sort()]);
    expect(names(textsOf(code))).toEqual(names(textsOf('en')));
    const page = (await server.get(`/s/${randomUUID()}?lang=${code}`)).bytes.toString();
    expect([...languages.keys()].filter((other) => page.includes(textsOf(other).gone))).toEqual([code]);
  },
);

test('a form is refused in its language, and the API stays English', async () => {
  const [body, headers] = multipart(
    ['name="form_key"', newFormKey()],
    ['name="secret"', 'x'],
    ['name="max_views"', '0'],
  );
  const german = { ...headers, 'accept-language': 'de' };
  expect((await server.call('POST', '/', body, german)).bytes.toString()).toContain(
    `tabindex="-1">${textsOf('de').badViews.replace('{most}', '100')}`,
  );
  expect((await server.post({ secret: 'x', max_views: 0 }, { 'accept-language': 'de' })).json.detail).toMatch(
    /^max_views must be/,
  );
});
