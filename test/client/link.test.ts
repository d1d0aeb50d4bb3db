import { expect, test } from 'vitest';
import { parseLink } from '../../src/protocol/link.ts';

const url = 'https://example.com/my%20app';
const id = '3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77';
const code = 'x7KpQ2mVw9RtB4nZcH6dYs3F';
const key = 'QPZRY9X8GF2TVDW0S3JN54KHCE6MUA7LQPZRY9X8GF2TVDW0S3JN54KHCE';
const link = `${url}/s/${id}#${code}.${key}`;
const encoded = encodeURIComponent(link);
const whole = { url, page: 's', id, code, key, dotted: true };

test.each([
  ["a redirector's path", `https://wrap.example/go/${link}`],
  ['two redirectors', `https://a.example/?u=https://b.example/go/${link}`],
  ['a redirector that folds slashes', `https://wrap.example/go/${link.replace('//', '/')}`],
  ['a redirector whose path looks like ours', `https://wrap.example/s/${crypto.randomUUID()}/${link}`],
  ["a redirector's path, encoded", `https://wrap.example/go/${encoded}/1/abc`],
  [
    'a path with only the scheme encoded',
    `https://wrap.example/go/${link.replace('://', '%3A%2F%2F')}`.replace('%20', '%2520'),
  ],
  ["a mail filter's parameter", `https://filter.example/?url=${encoded}&data=05%7C&reserved=0`],
  ['two mail filters', `https://a.example/?q=${encodeURIComponent(`https://b.example/?url=${encoded}&x=1`)}`],
  ['a filter that writes * for #', `https://filter.example/v3/__${link.replace('#', '*')}__;Iw!!abc$`],
  ['a sentence with other URLs', `See https://docs.example/a and ${link}, or https://docs.example/b.`],
  ['a label that is cut short', `[${link.slice(0, -20)}…](${link})`],
  ['a filter that encoded a line break', `https://filter.example/?u=${encoded.replace('-', '%0D%0A-')}`],
  ['lines of its own', `https://docs.example/a\n${link}\nThanks`],
])('a link in %s names the innermost server', (_, text) => {
  expect(parseLink(text)).toEqual(whole);
});

test.each(['\n', '\r\n', ' \n  ', '\n> ', '=\r\n', '\u200b', '\u00ad', '\u2060', '\u2028', '\ufe0f'])(
  'a link with %j at any place is whole',
  (junk) => {
    for (const text of [link, `https://filter.example/?u=${encoded}`]) {
      for (let at = 0; at <= text.length; at++) {
        expect(parseLink(text.slice(0, at) + junk + text.slice(at)), `at ${at}`).toEqual(whole);
      }
    }
  },
);

test('a link that is cut short has no key, and then no code', () => {
  expect(parseLink(link.slice(0, -1))).toEqual({ ...whole, key: undefined });
  expect(parseLink(link.slice(0, -60))).toEqual({ ...whole, key: undefined, code: undefined, dotted: false });
});

test('a sentence that follows a plain link is no part of it', () => {
  for (const tail of ['. Thanks', '.Thanks', '\nThanks', '.\nThanks']) {
    expect(parseLink(`${url}/s/${id}#${code}${tail}`)).toMatchObject({ code, key: undefined });
  }
});

test("a redirector that has dropped the link's scheme isn't taken for its server", () => {
  expect(parseLink(`https://wrap.example/go/${encoded.replace('https%3A%2F%2F', '')}`)).toBeUndefined();
});
