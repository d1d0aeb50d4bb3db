import { expect, test } from 'vitest';
import { valueLines } from '../../src/pages/views/values.ts';
import { repeat } from '../support/api.ts';

const lines = (count) => repeat(count, (index) => `KEY_${index}=x`).join('\n');

test.each([
  ['User name: kim\nPassword: a: b=c \n', { 'User name': 'kim', Password: 'a: b=c ' }],
  ['export A=p$$w rd#1\r\n\r\nB="x"\r\nC=\r\n', { A: 'p$$w rd#1', B: '"x"', C: '' }],
  ['URL=https://example.com\n名前:  two spaces', { URL: 'https://example.com', 名前: ' two spaces' }],
])('%j has the values %j, and its parts are the text', (text, values) => {
  const found = valueLines(text);
  expect(Object.fromEntries(found.map(({ name, value }) => [name, value]))).toEqual(values);
  expect(found.map(({ before, value, after }) => before + value + after).join('')).toBe(text);
});

test.each([
  ['one line', 'Password: x\n'],
  ['31 lines', lines(31)],
  ['a line of prose', 'A=1\nplease change it\nB=2'],
  ['links', 'https://example.com/a\nhttps://example.com/b'],
  ['base64', 'YWJjZA==\nZWZnaA==\n'],
])('%s has no values', (_, text) => expect(valueLines(text)).toEqual([]));

test('30 lines have values', () => expect(valueLines(lines(30))).toHaveLength(30));
