import { expect, test } from 'vitest';
import { entriesAsCsv } from '../../src/events/audit/csv.ts';

test.each(['=1+1', 'a;=1+1;', 'a,=1', 'a\t@SUM(1)', 'a\n+1', 'a;"=1"', 'a; -1', 'a;＝1'])(
  'the user agent %j starts no formula, wherever a spreadsheet splits the row',
  (user_agent) => {
    const cells = entriesAsCsv([{ id: '1', user_agent }], { header: false }).split(/[,;\t\r\n]/);
    expect(cells.filter((cell) => /^[ "]*[=+\-@＝]/.test(cell))).toEqual([]);
  },
);

test('an ordinary user agent keeps its semicolons as they are', () => {
  const user_agent = 'Mozilla/5.0 (X11; Linux x86_64)';
  expect(entriesAsCsv([{ user_agent }], { header: false })).toContain(`,"${user_agent}",`);
});
