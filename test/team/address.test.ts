import { expect, test } from 'vitest';
import { parseAddress, parseAnyAddress } from '../../src/protocol/address.ts';

test.each([
  'kim@example.com',
  ' kim@example.com\u00a0;\r\n',
  '\u200ekim@example.com,',
  'mailto:kim@example.com',
  '< kim@example.com >',
  'Kim Lee <kim@example.com>;',
  'Lee, Kim (IT) <kim@example.com>',
  '"Lee; Kim <IT>" <kim@example.com>',
  "'Kim@example.com' <kim@example.com>",
  '李 <kim@example.com>',
])('%j is kim@example.com', (text) => {
  expect(parseAddress(text)).toBe('kim@example.com');
});

test('an international domain becomes Punycode, and nothing else changes', () => {
  for (const domain of ['bücher.example', 'BÜCHER.example', 'bu\u0308cher.example', 'xn--bcher-kva.example']) {
    expect(parseAddress(`Kim@${domain}`)).toBe('Kim@xn--bcher-kva.example');
  }
  expect(parseAddress("O'Neil+it@Example.COM")).toBe("O'Neil+it@Example.COM");
});

test.each([
  '',
  'kim',
  '@example.com',
  'kim@example..com',
  'kim lee@example.com',
  'kim@example.com;;',
  'kim@example.com; lee@example.com',
  'kim@example.com lee@example.com',
  'lee@example.com <kim@example.com>',
  'kim@example.com, Kim <kim@example.com>',
  'Lee <lee@example.com>, Kim <kim@example.com>',
  'kim@example.com\r\nBcc: lee',
  'Kim\r\nBcc: lee <kim@example.com>',
  'kim@bücher.example/other.example',
  'kim@bücher.example:25',
  'kim@\u212aelvin.example',
  `${'k'.repeat(243)}@example.com`,
  `${'K'.repeat(400)} <kim@example.com>`,
])('%j is not one address', (text) => {
  expect([parseAddress(text), parseAnyAddress(text)]).toEqual([undefined, undefined]);
});

test.each(['zoë@example.com', 'kim%other.example@example.com', '=?utf-8?q?x?=@example.com'])(
  '%j can name an account, but is never mailed',
  (text) => {
    expect([parseAddress(text), parseAnyAddress(`Name <${text}>`)]).toEqual([undefined, text]);
  },
);
