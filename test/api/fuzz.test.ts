import fc from 'fast-check';
import { expect } from 'vitest';
import { parseRangeHeader } from '../../src/api/read-options.ts';
import { parseTarget } from '../../src/api/uploads/put.ts';
import { Problem } from '../../src/http/problems.ts';
import { safeFilename } from '../../src/protocol/filename.ts';
import { damaged, fuzz, orRefusal, soup } from '../support/fuzz.ts';

const ranges = fc.tuple(fc.nat(), fc.option(fc.nat(), { nil: '' })).map(([first, last]) => `bytes=${first}-${last}`);

fuzz(
  'a range starts where it says, and is never empty',
  damaged(ranges, '-', ',', ' ', '=', '9'.repeat(30)),
  (header) => {
    const { range, onlyRepeats } = parseRangeHeader(header);
    const [unit, list = ''] = header.split(/=(.*)/s);
    const specs = unit.toLowerCase() === 'bytes' ? list.split(',').flatMap((spec) => spec.trim() || []) : [];
    const [first, last, ...more] = specs.length === 1 ? specs[0].split('-') : [''];
    const wellFormed =
      /^\d+$/.test(first) && /^\d*$/.test(last ?? '-') && more.length === 0 && !(last && +last < +first);
    expect(range?.start).toBe(wellFormed ? Number(first) : undefined);
    expect(onlyRepeats).toBe(specs.some((spec) => /^\d/.test(spec) && Number.parseInt(spec, 10) > 0));
    // Past 2^53, adding one changes nothing. Such a start is past the end of any secret.
    if (range?.end !== undefined && Number.isSafeInteger(range.start)) expect(range.end).toBeGreaterThan(range.start);
    return wellFormed;
  },
);

const text = soup('a', '.', '/', '\\', '%', '?', '&', '=', '+', ' ', 'é', '🔑', '\n', '\0');
const asNodeReadsIt = (url) => Buffer.from(url).toString('latin1');
const leaveUtf8 = (value) => value.replace(/[^\P{ASCII}]+/gu, encodeURIComponent);
const parsed = (url) =>
  orRefusal(
    () => parseTarget(asNodeReadsIt(url)),
    (error) => error instanceof Problem && error.status === 400,
  );

fuzz(
  "a PUT's name and fields come back as they were sent, or are refused",
  fc.tuple(
    text,
    text,
    fc.constantFrom(encodeURIComponent, leaveUtf8),
    soup('a', '%', '%2F', '%C3', '%A9', '..', '&', '=', '?'),
  ),
  ([name, reference, encode, other]) => {
    expect(parsed(`/files/${encode(name)}?reference=${encode(reference)}`)).toEqual({
      filename: safeFilename(name),
      fields: [['reference', reference]],
    });
    const target = parsed(`/files/${other}`);
    if (target) expect(target.filename).toMatch(/^(?!\.+$)[^/\\\p{Cc}\ufffd]+$/u);
    return Boolean(target);
  },
);
